import { randomBytes, scryptSync } from "node:crypto";
import { existsSync, readFileSync, writeFileSync } from "node:fs";

export interface User {
  id: string;
  name: string;
  email: string;
  password?: { salt: string; hash: string; reset_at: string };
}

const SAMPLE_USERS: User[] = [
  { id: "1", name: "Front desk", email: "front-desk@example.com" },
  { id: "2", name: "Warehouse", email: "warehouse@example.com" },
];

/** The vendor's own data, in a JSON file. The gateway never sees it. */
export class UserStore {
  readonly #file: string;
  readonly users: User[];

  constructor(file: string) {
    this.#file = file;
    this.users = existsSync(file) ? JSON.parse(readFileSync(file, "utf8")) : structuredClone(SAMPLE_USERS);
  }

  /** Replaces the password with a random one. False if there is no such user. */
  resetPassword(id: string): boolean {
    const user = this.users.find((candidate) => candidate.id === id);
    if (!user) return false;
    const salt = randomBytes(16).toString("hex");
    const hash = scryptSync(randomBytes(16), salt, 32).toString("hex");
    user.password = { salt, hash, reset_at: new Date().toISOString() };
    writeFileSync(this.#file, JSON.stringify(this.users, null, 2));
    return true;
  }
}
