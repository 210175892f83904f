"""Finds what would break a client, or a store, that was built on an earlier descriptor set.

Anything may be added. Nothing may be removed, renamed or renumbered: names are in the generated
code and in JSON, and numbers are on the wire.
"""

import subprocess
from collections.abc import Iterable, Iterator
from pathlib import Path

from google.protobuf.descriptor_pb2 import (DescriptorProto, EnumDescriptorProto,
                                            FieldDescriptorProto, FileDescriptorSet)

# What each thing is, by what it is called.
Facts = Iterator[tuple[str, str]]


def descriptor_set(root: Path) -> bytes:
    """Of a checkout's API and of the records in its store."""
    protos = sorted(file.relative_to(root / "proto") for file in root.glob("proto/**/*.proto"))
    return subprocess.check_output(
        ["protoc", "-Iproto", "-I.", "--include_imports", "--descriptor_set_out=/dev/stdout",
         *protos, "agent/store/records.proto"], cwd=root)


def _enums(scope: str, enums: Iterable[EnumDescriptorProto]) -> Facts:
    for enum in enums:
        for value in enum.value:
            yield f"value {scope}.{enum.name}.{value.name}", str(value.number)


def _field(message: DescriptorProto, field: FieldDescriptorProto) -> str:
    kind = field.type_name or FieldDescriptorProto.Type.Name(field.type)[len("TYPE_"):].lower()
    form = "repeated " if field.label == field.LABEL_REPEATED else ""
    if field.proto3_optional:
        form = "optional "
    elif field.HasField("oneof_index"):
        form = f"oneof {message.oneof_decl[field.oneof_index].name}: "
    return f"{form}{kind} {field.json_name} = {field.number}"


def _messages(file: str, scope: str, messages: Iterable[DescriptorProto]) -> Facts:
    for message in messages:
        name = f"{scope}.{message.name}"
        # Its file names the header or the Python module that callers import.
        yield f"message {name}", f"in {file}"
        for field in message.field:
            yield f"field {name}.{field.name}", _field(message, field)
        yield from _enums(name, message.enum_type)
        yield from _messages(file, name, message.nested_type)


def _facts(descriptors: bytes) -> Facts:
    for file in FileDescriptorSet.FromString(descriptors).file:
        if not file.package.startswith("slotshift."):
            continue
        yield from _messages(file.name, file.package, file.message_type)
        yield from _enums(file.package, file.enum_type)
        for enum in file.enum_type:
            yield f"enum {file.package}.{enum.name}", f"in {file.name}"
        for service in file.service:
            yield f"service {file.package}.{service.name}", f"in {file.name}"
            for call in service.method:
                yield (f"call {file.package}.{service.name}.{call.name}",
                       f"{'stream ' * call.client_streaming}{call.input_type} -> "
                       f"{'stream ' * call.server_streaming}{call.output_type}")


def breaking_changes(released: bytes, current: bytes) -> list[str]:
    now = dict(_facts(current))
    return [f"{name} was `{fact}` and is " + (f"`{now[name]}`" if name in now else "gone")
            for name, fact in _facts(released) if now.get(name) != fact]
