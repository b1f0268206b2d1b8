// The package gives no types for this entry point, which has the same exports as its main one.
declare module 'msgpackr/index-no-eval' {
  export * from 'msgpackr';
}
