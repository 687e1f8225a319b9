"""VROOM's request and reply, as docs/API.md of its version 1.15 defines them. docs/vroom.md lists the differences."""

from gpuopt.formats.vroom.problem import VroomProblem, read_vroom
from gpuopt.formats.vroom.reply import is_reply, read_reply, reply_of
from gpuopt.formats.vroom.request import is_request

__all__ = ["VroomProblem", "is_reply", "is_request", "read_reply", "read_vroom", "reply_of"]
