import { changeConfig, readConfig } from "./app-config.ts";
import { answerOperation } from "./assertions.ts";
import { approveOperation, cancelOperation, failApproval, rejectOperation } from "./decisions.ts";
import { createOperation, findOperation, getOperation, listOperations } from "./operations.ts";
import { lookUpRegistrations, readHistory, setStatuses } from "./registration-admin.ts";
import {
  beginRegistration,
  changeFlags,
  completeRegistration,
  findByChallenge,
  findByCredential,
  getRegistration,
  listRegistrations,
  refuseRegistration,
  removeRegistration,
  renameRegistration,
  setBlocked,
} from "./registrations.ts";
import {
  createOverSample,
  createTemplate,
  getTemplate,
  listTemplates,
  removeTemplate,
  updateTemplate,
} from "./templates.ts";
import { exportRegistrations, importRegistrations } from "./transfer.ts";

/** All that can be asked of a Passkeys object. Each is synchronous, and so runs as one transaction. */
export const COMMANDS = {
  importRegistrations,
  exportRegistrations,
  beginRegistration,
  completeRegistration,
  refuseRegistration,
  findByChallenge,
  findByCredential,
  getRegistration,
  listRegistrations,
  setBlocked,
  removeRegistration,
  renameRegistration,
  changeFlags,
  lookUpRegistrations,
  readHistory,
  setStatuses,
  readConfig,
  changeConfig,
  createOperation,
  findOperation,
  getOperation,
  listOperations,
  answerOperation,
  /** Under a name that the first release lacks, since it would take the answer for one of plain possession. */
  answerWithFactor: answerOperation,
  approveOperation,
  failApproval,
  rejectOperation,
  cancelOperation,
  createTemplate,
  createOverSample,
  getTemplate,
  listTemplates,
  updateTemplate,
  removeTemplate,
};

export type Commands = typeof COMMANDS;
