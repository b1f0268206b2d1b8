/** Tests of the command line run the bundle, so it must be fresh. */
export async function setup() {
  await import('../../scripts/build.js');
}
