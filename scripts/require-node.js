// Scripts import this first. They use import.meta.dirname, so they need a later Node than the built package does.
const [major, minor] = process.versions.node.split('.').map(Number);

if (major < 20 || (major === 20 && minor < 11) || (major === 21 && minor < 2)) {
  const needed = major === 21 ? '22' : '20.11';
  console.error(
    `Building repris needs Node ${needed} or later, and this is Node ${process.versions.node} (${process.execPath}). ` +
      'Install a newer Node.',
  );
  process.exit(2);
}
