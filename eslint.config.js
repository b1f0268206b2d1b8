import js from '@eslint/js';
import globals from 'globals';
import typescript from 'typescript-eslint';

const HOST_ONLY = 'The machine must not see the host: pass it in as a recorded input.';
const PINTOS_ONLY = "Pintos's names and addresses belong in src/pintos.";
const PINTOS_NAMES =
  /\b((lock|sema|cond|thread|palloc|intr|timer|input|switch|list|pagedir)_[a-z]|putbuf|Kernel PANIC|Executing|0xc000_?0000)/;

export default typescript.config(
  { ignores: ['dist/'] },
  js.configs.recommended,
  typescript.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: {
      eqeqeq: 'error',
      // Terminals and guests speak in control characters.
      'no-control-regex': 'off',
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }],
    },
  },
  {
    files: ['src/**/*.ts'],
    rules: { '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }] },
  },
  {
    files: ['src/**/*.ts'],
    ignores: ['src/pintos/**'],
    rules: {
      'no-restricted-syntax': [
        'error',
        ...['Literal[raw=NAMES]', 'TemplateElement[value.raw=NAMES]'].map((selector) => ({
          selector: selector.replace('NAMES', PINTOS_NAMES),
          message: PINTOS_ONLY,
        })),
      ],
    },
  },
  {
    files: ['src/emu/**/*.ts'],
    rules: {
      'no-restricted-imports': ['error', { patterns: [{ regex: '^[^.]', message: HOST_ONLY }] }],
      'no-restricted-globals': [
        'error',
        ...['Date', 'performance', 'process', 'crypto', 'Intl', 'setTimeout'].map((name) => ({
          name,
          message: HOST_ONLY,
        })),
      ],
      'no-restricted-properties': ['error', { object: 'Math', property: 'random', message: HOST_ONLY }],
    },
  },
);
