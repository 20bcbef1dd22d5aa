declare module "xmllint-wasm/xmllint.wasm" {
  const module: WebAssembly.Module;
  export default module;
}

declare module "xmllint-wasm/xmllint-browser.mjs";
