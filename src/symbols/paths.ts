/** A source path as its author says it: `userprog/syscall.c` for `../../userprog/syscall.c`. */
export function sourcePath(path: string, buildDirectory = ''): string {
  const parts = pathParts(path);
  if (isAbsolute(path)) {
    const build = pathParts(buildDirectory);
    let shared = 0;
    while (shared < parts.length - 1 && parts[shared] === build[shared]) shared++;
    return shared > 0 ? parts.slice(shared).join('/') : `/${parts.join('/')}`;
  }
  return parts.join('/');
}

export function isAbsolute(path: string): boolean {
  return /^([A-Za-z]:)?[/\\]/.test(path);
}

/** Whether `wanted` is `path` or its last parts: `syscall.c` names `userprog/syscall.c`, and `call.c` does not. */
export function namesFile(wanted: string, path: string | undefined): boolean {
  const tail = pathParts(wanted).join('/');
  return path !== undefined && (path === tail || path.endsWith(`/${tail}`));
}

function pathParts(path: string): string[] {
  const parts: string[] = [];
  for (const part of path.split(/[/\\]/)) {
    if (part === '..') parts.pop();
    else if (part !== '' && part !== '.') parts.push(part);
  }
  return parts;
}
