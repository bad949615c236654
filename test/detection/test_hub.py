"""What `hf:OWNER/NAME` refuses, with the real client and a hub of the test's own on loopback."""

import hashlib
import json
import socket
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from support import STREET

from line_tracker_ros.detection import hub

COMMIT = "1" * 40
MODELS = {
    "a/text": {"config.json": b'{"model_type": "bert"}'},
    "a/pickled": {
        "config.json": b'{"model_type": "detr", "auto_map": {"AutoConfig": "own.Config"}}',
        "preprocessor_config.json": b"{}",
        "pytorch_model.bin": b"weights",
        "own.py": b"code",
    },
}


class Hub(BaseHTTPRequestHandler):
    def do_HEAD(self):
        parts = self.path.partition("?")[0].removeprefix("/api/models").split("/")
        name, body = "/".join(parts[1:3]), None
        if (files := MODELS.get(name)) and parts[3:4] == ["resolve"]:
            body = files.get(parts[-1])
            self.server.asked.add(parts[-1])
        elif files and parts[3:4] == ["tree"]:
            listed = [{"type": "file", "path": n, "size": len(files[n]), "oid": n} for n in files]
            body = json.dumps(listed).encode()
        elif files:
            listed = [{"rfilename": file} for file in files]
            body = json.dumps({"id": name, "sha": COMMIT, "siblings": listed}).encode()
        self.send_response(404 if body is None else 200)
        self.send_header("Content-Length", str(len(body or b"")))
        self.send_header("ETag", hashlib.sha1(body or b"").hexdigest())
        self.send_header("X-Repo-Commit", COMMIT)
        self.end_headers()
        return body

    def do_GET(self):
        self.wfile.write(self.do_HEAD() or b"")

    def log_message(self, *arguments):
        pass


@pytest.fixture
def refusal(tmp_path, monkeypatch, refused):
    """Returns the one line for a model's name, with the hub at a port of this machine."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("HF_HOME", str(tmp_path / "hf"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("HF_HUB_OFFLINE", raising=False)
    monkeypatch.setattr(hub, "_NEEDED", ("torch",))

    def run(name, port):
        monkeypatch.setenv("HF_ENDPOINT", f"http://127.0.0.1:{port}")
        said = refused("track", STREET.parent, "--model", name, "--out", tmp_path / "out.txt")
        assert not list(tmp_path.glob("**/*.onnx"))
        return said

    return run


@pytest.fixture
def server():
    with ThreadingHTTPServer(("127.0.0.1", 0), Hub) as running:
        running.asked = set()
        threading.Thread(target=running.serve_forever, args=(0.01,)).start()
        yield running
        running.shutdown()


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("hf:detr", "is not hf:OWNER/NAME"),
        ("hf:../detr", "is not hf:OWNER/NAME"),
        ("hf:a/absent", "the hub has no such model"),
        ("hf:a/text", "its type is 'bert'"),
    ],
)
def test_a_wrong_name_gets_one_line(refusal, server, name, cause):
    assert cause in refusal(name, server.server_port)


def test_pickles_and_code_are_not_even_downloaded(refusal, server):
    assert "it has no model.safetensors" in refusal("hf:a/pickled", server.server_port)
    assert server.asked == {"config.json", "preprocessor_config.json"}


def test_no_network_gets_one_line(refusal):
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        assert "the first use needs a network" in refusal("hf:a/b", unanswered.getsockname()[1])


def test_a_missing_extra_is_named(tmp_path, monkeypatch, refused):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setitem(sys.modules, "transformers", None)
    said = refused("track", STREET.parent, "--model", "hf:a/b", "--out", tmp_path / "out.txt")
    assert "pip install 'torch>=2.5' 'transformers>=5' timm" in said
