"""The app's server, started as a user would, and a client for it."""

import json
import subprocess
import time
from contextlib import contextmanager
from http.client import HTTPConnection
from urllib.parse import urlencode, urlsplit

import jobs


class Server:
    def __init__(self, folder, port=0):
        words = jobs.command("mag3d", "app", folder, "--no-browser", "--port", port)
        self.process = subprocess.Popen(words, stdout=subprocess.PIPE, text=True, env=jobs.environment())
        self.address = self.process.stdout.readline().strip()
        self.port, self.token = urlsplit(self.address).port, self.address.partition("token=")[2]

    def kill(self):
        self.process.kill()
        self.process.communicate()

    def request(self, method, route, body=None, headers=None, **query):
        """Gives the response, with its `body`. A header of None is left out."""
        usual = {"Cookie": f"mag3d-{self.port}={self.token}", "Content-Type": "application/json"}
        sent = {name: value for name, value in (usual | (headers or {})).items() if value is not None}
        connection = HTTPConnection("127.0.0.1", self.port, timeout=120)
        connection.request(
            method, f"{route}?{urlencode(query)}", json.dumps(body) if isinstance(body, dict) else body, sent
        )
        response = connection.getresponse()
        response.body = response.read()
        connection.close()
        return response

    def api(self, name, body=None, status=200, **query):
        """Gives the JSON, the bytes of an array, or the words of a refusal."""
        response = self.request("GET" if body is None else "POST", f"/api/{name}", body, **query)
        assert response.status == status, response.body
        if status != 200:
            return response.body.decode()
        return json.loads(response.body) if "json" in response.headers["Content-Type"] else response.body

    def wait(self, job, name):
        """Gives the command's last use, once it has ended."""
        while (last := self.api("status", job=job)["actions"][name])["state"] in ("running", "stopping"):
            time.sleep(0.1)
        return last


@contextmanager
def serving(folder, port=0):
    server = Server(folder, port)
    try:
        yield server
    finally:
        if server.process.returncode is None:
            server.kill()
