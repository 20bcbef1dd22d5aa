// Builds what the package ships. Node runs no TypeScript inside node_modules, and users need none of the Worker's libraries.
import "./build-worker.mjs";
import "./build-sdk.mjs";
import "./build-cli.mjs";
import "./build-tools.mjs";
