import { loadBundle } from './bundle-loader.js';

loadBundle(__dirname).run();
