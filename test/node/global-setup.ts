export { bundleAll as setup } from "../../scripts/bundle.ts";
