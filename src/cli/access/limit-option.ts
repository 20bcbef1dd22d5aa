import { Option } from "commander";
import { parseList } from "../commands/options.ts";

export interface LimitOption {
  callbacks?: string[];
}

export const LIMIT_OPTION: Option = new Option(
  "--callbacks <ids>",
  "limit it to these, joined by commas, such as acme.shop.greet.v1",
).argParser(parseList);
