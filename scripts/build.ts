import { bundleAll } from "./bundle.ts";
import { declareAll } from "./declarations.ts";

await bundleAll();
await declareAll();
