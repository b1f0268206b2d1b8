import { translateSource } from './native-source.js';

/** Tests of the command line and of the docs run the bundles, so they must be fresh. */
export async function setup() {
  await translateSource();
  await import('../../scripts/build.js');
  await import('../../scripts/build-library.js');
}
