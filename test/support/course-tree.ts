// A teacher's tree with a tiny suite for the built-in guest, and hand-ins to grade with it.
import { cpSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { builtInKernelDir } from '../../src/host/package-files.js';

const MAKEFILE = `SRCDIR = ../..
GRADING_FILE = $(SRCDIR)/tests/Grading
TESTS = tests/lab/writers tests/lab/keep
EXTRA_GRADES = tests/lab/keep-persistence
VPATH = $(SRCDIR)
REDIRECT = < /dev/null 2> tests/lab/$(1).errors > tests/lab/$(1).$(2)

results: $(addsuffix .result,$(TESTS) $(EXTRA_GRADES))
\ttouch $@

tests/lab/writers.output: os.dsk
\tpintos -v -k -T 2 -- -q run 'writers 10  1' $(call REDIRECT,writers,raw)
\t@grep -v '^Timer' tests/lab/writers.raw > $@

tests/lab/keep.output: tests/lab/note.txt os.dsk
\tpintos-mkdisk kept.dsk 1
\tpintos -v -k -T 2 --scratch-disk=kept.dsk -p $< -a note -- -q $(call REDIRECT,keep,output)
\tpintos -v -k -T 2 --scratch-disk=kept.dsk -g note -a tests/lab/keep.got -- -q put note \\
\t  $(call REDIRECT,keep-persistence,output)
\trm -f kept.dsk
tests/lab/keep-persistence.output: tests/lab/keep.output

%.result: %.ck %.output
\tperl -I$(SRCDIR) $< $* $@

Makefile: $(SRCDIR)/Makefile.build
\tcp $< $@
`;

const LIBRARY = `sub slurp { open my $file, '<', shift or return ''; local $/; <$file> }
sub demand {
  my ($is_met, $complaint) = @_;
  my $output = slurp "$ARGV[0].output";
  ($is_met, $complaint) = (0, $1) if $output =~ /(.*(PANIC|TIMEOUT).*)/;
  open my $result, '>', $ARGV[1] or die;
  print $result $is_met ? "PASS\\n" : "FAIL\\n$complaint\\n";
}
1;
`;

const checker = (body: string) => `use tests::verdict;\n$_ = slurp "$ARGV[0].output";\n${body};\n`;

export const SUITE_FILES = {
  'Makefile.build': MAKEFILE,
  'userprog/build/Makefile': MAKEFILE,
  'tests/verdict.pm': LIBRARY,
  'tests/Grading': '# The lab.\n60%\ttests/lab/Rubric.console\n40%\ttests/lab/Rubric.files\n',
  'tests/lab/Rubric.console': 'Console:\n- Two writers.\n3\twriters\n',
  'tests/lab/Rubric.files': 'Files:\n1\tkeep\n\n3\tkeep-persistence\n',
  'tests/lab/note.txt': 'to be kept\n',
  'tests/lab/writers.ck': checker(
    'demand scalar(/exit\\(0\\)/ && /Powering off/ && !/^Timer/m), "No clean end in:\\n$_"',
  ),
  'tests/lab/keep.ck': checker('demand scalar(/Powering off/), "No power-off."'),
  'tests/lab/keep-persistence.ck': checker(
    'demand slurp("tests/lab/keep.got") eq slurp("../../tests/lab/note.txt"), "The note is lost."',
  ),
};

export function writeFiles(folder: string, files: Record<string, string>) {
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
}

/** A tree in `folder` with one of the built-in kernels. Returns its build folder. */
export function builtTree(folder: string, image = 'reference') {
  const build = join(folder, 'userprog/build');
  cpSync(builtInKernelDir(image), build, { recursive: true });
  return build;
}

export function teacherTree(folder: string, changes: Record<string, string> = {}) {
  writeFiles(folder, { ...SUITE_FILES, ...changes });
  return builtTree(folder);
}
