import { createFileRegistry, type MessageInitShape, toBinary } from "@bufbuild/protobuf";
import { FileDescriptorProtoSchema } from "@bufbuild/protobuf/wkt";
import { Code, type ServiceImpl } from "@connectrpc/connect";
import { Gateway } from "../../../core/grpc/gateway_pb.ts";
import type { AnswerSchema, Question, ServerReflection } from "./reflection_pb.ts";

const { proto } = Gateway.file;
const types = createFileRegistry(proto, () => undefined);

/** A method or a field is found by the type that it belongs to. */
function hasSymbol(name: string): boolean {
  return [name, name.replace(/\.\w+$/, "")].some((type) => types.get(type) !== undefined);
}

function resultOf({ about }: Question): MessageInitShape<typeof AnswerSchema>["result"] {
  if (about.case === "services") return { case: "services", value: { services: [{ name: Gateway.typeName }] } };
  if ((about.case === "file" && about.value === proto.name) || (about.case === "symbol" && hasSymbol(about.value)))
    return { case: "files", value: { descriptors: [toBinary(FileDescriptorProtoSchema, proto)] } };
  return { case: "refusal", value: { code: Code.NotFound, message: `Only ${Gateway.typeName} is served here.` } };
}

/** Lets a client such as grpcurl learn the messages without the .proto file. */
export const reflection: ServiceImpl<typeof ServerReflection> = {
  async *serverReflectionInfo(questions) {
    for await (const question of questions) yield { question, result: resultOf(question) };
  },
};
