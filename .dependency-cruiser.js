// Imports between the folders of src point one way: toward base and emu.

/** A folder may import from the layers before its own. The folders of one layer know nothing of each other. */
const LAYERS = [
  ['base'],
  ['emu', 'host'],
  ['symbols', 'trace'],
  ['pintos'],
  ['replay'],
  ['rules'],
  ['search'],
  ['probe', 'why'],
  ['report'],
  ['grade', 'debug', 'view'],
  ['library', 'cli'],
];

const anyOf = (folders) => `^src/(${folders.join('|')})/`;

export default {
  forbidden: [
    ...LAYERS.flatMap((layer, index) =>
      layer.map((folder) => ({
        name: `${folder}-imports-downward`,
        severity: 'error',
        from: { path: anyOf([folder]) },
        to: { path: '^src/', pathNot: anyOf([folder, ...LAYERS.slice(0, index).flat()]) },
      })),
    ),
    {
      name: 'folder-has-a-layer',
      severity: 'error',
      from: { path: '^src/', pathNot: [anyOf(LAYERS.flat()), '^src/index.ts$'] },
      to: {},
    },
    { name: 'resolvable', severity: 'error', from: {}, to: { couldNotResolve: true, path: '^\\.' } },
  ],
  options: { tsPreCompilationDeps: true, doNotFollow: { path: 'node_modules' } },
};
