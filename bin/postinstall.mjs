// Fetches Node 22 during the install where it is needed, so that the first command works offline.
import { isNodeRecent, ownNode } from "./own-node.mjs";

try {
  if (!isNodeRecent) ownNode();
} catch (error) {
  console.error(`warning: ${error.message}. The first ringback command will try again.`);
}
