"""A SCPI server on loopback: messages, binary blocks and an error queue."""

import re
import socket
import socketserver
import threading
from contextlib import suppress

from stand_ins.seqx import RefusedError

_BLOCK = re.compile(rb'(MMEMory:DATA "[^"]*"),#(\d)')


class Server(socketserver.ThreadingTCPServer):
    """Hands ``execute`` each command's header, cut to three letters a word, and its argument."""

    daemon_threads = True

    def __init__(self, execute, on_message=lambda: None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.execute, self.errors, self.messages = execute, [], []
        self.on_message = on_message
        self.port = self.server_address[1]
        self.unplugged = False
        self.lock = threading.Lock()
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def close(self):
        self.shutdown()
        self.server_close()

    def answer(self, command, block=None):
        header, _, argument = command.strip().lstrip(":").partition(" ")
        header = re.sub(r"(?<![*A-Z])([A-Z]{3})[A-Z]+", r"\1", header.upper())
        if header == "*CLS":
            return self.errors.clear()
        if header in ("SYS:ERR?", "SYS:ERR:COD?"):
            code, text = self.errors.pop(0) if self.errors else (0, "No error")
            return f'{code},"{text}"' if header == "SYS:ERR?" else str(code)
        try:
            return self.execute(header, argument if block is None else (argument, block))
        except RefusedError as error:
            return self.errors.append(error.args)


class _Handler(socketserver.StreamRequestHandler):
    def handle(self):
        with suppress(ConnectionError):
            while not self.server.unplugged and (line := self._line()):
                with self.server.lock:
                    self.server.on_message()
                    answers = [a for a in self._answers(line) if a is not None]
                if answers:
                    self.wfile.write(";".join(answers).encode() + b"\n")

    def _line(self):
        if hasattr(socket, "TCP_QUICKACK"):  # spares the client 40 ms between two writes
            self.connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        return self.rfile.readline()

    def _answers(self, line):
        if not (found := _BLOCK.match(line)):
            self.server.messages.append(line.decode().strip())
            return [self.server.answer(part) for part in line.decode().split(";") if part.strip()]
        start = found.end() + int(found[2])
        size = int(line[found.end() : start])
        data = line[start:] + self.rfile.read(max(0, size + 1 - len(line[start:])))
        if data[size:] != b"\n":
            return [self.server.errors.append((-103, "Invalid separator"))]
        return [self.server.answer(found[1].decode(), data[:size])]
