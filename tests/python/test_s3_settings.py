"""Where the endpoint, the region and the keys of S3 come from, seen by a stand-in server on loopback."""

import json
import os
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

TREE = b"code,parent\nflu,resp\n"
CONFIG = """
[default]
region = eu-north-1
[profile office]
region = eu-west-3
endpoint_url = {url}/of-profile
[profile by-service]
endpoint_url = {url}/of-profile
services = local
credential_process = cat keys.json
[services local]
s3 =
  endpoint_url = {url}/of-service
[profile broken]
credential_process = false
"""
CREDENTIALS = "".join(
    f"[{name}]\naws_access_key_id = {name}\naws_secret_access_key = x\n" for name in ("default", "office")
)


class Bucket(BaseHTTPRequestHandler):
    def do_HEAD(self):
        self.send_response(403)
        self.send_header("x-amz-bucket-region", "ap-south-1")
        self.end_headers()

    def do_GET(self):
        key, region = re.search(r"Credential=([^/]+)/\d+/([^/]+)/", self.headers["Authorization"]).groups()
        self.server.seen.append((self.path.split("/")[1], region, key))
        self.send_response(200)
        self.send_header("Content-Length", len(TREE))
        self.send_header("Last-Modified", "Mon, 01 Jan 2024 00:00:00 GMT")
        self.send_header("ETag", '"1"')
        self.end_headers()
        self.wfile.write(TREE)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def read(cli):
    """Every address that could be asked, the metadata service's too, is this server's."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Bucket) as server:
        server.seen, url = [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        Path("config").write_text(CONFIG.format(url=url))
        Path("credentials").write_text(CREDENTIALS)
        Path("keys.json").write_text(json.dumps({"Version": 1, "AccessKeyId": "process", "SecretAccessKey": "x"}))
        env = {name: value for name, value in os.environ.items() if not re.match("(?i)aws_|.*_proxy", name)}
        env |= {"AWS_CONFIG_FILE": "config", "AWS_SHARED_CREDENTIALS_FILE": "credentials"}
        env |= {"AWS_EC2_METADATA_DISABLED": "true", "AWS_METADATA_ENDPOINT": url, "AWS_ENDPOINT": f"{url}/last-resort"}

        def read(**settings):
            own = env | {f"AWS_{name}": value.format(url=url) for name, value in settings.items()}
            done = cli.run("sql", "--hierarchy", "h=s3://data/tree.csv", "-c", "SELECT 1", env=own)
            return server.seen.pop() if done.returncode == 0 else done.stderr

        yield read
        server.shutdown()


KEYS = {"ACCESS_KEY_ID": "variable", "SECRET_ACCESS_KEY": "x"}


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"ENDPOINT_URL": "{url}/any"}, ("any", "eu-north-1", "default")),
        ({"ENDPOINT_URL": "{url}/any", "ENDPOINT_URL_S3": "{url}/s3", **KEYS}, ("s3", "eu-north-1", "variable")),
        ({"ENDPOINT_URL_S3": "{url}/s3", "DEFAULT_REGION": "us-west-1"}, ("s3", "us-west-1", "default")),
        ({"REGION": "us-west-2", "DEFAULT_REGION": "us-west-1"}, ("last-resort", "us-west-2", "default")),
        ({"PROFILE": "office"}, ("of-profile", "eu-west-3", "office")),
        ({"PROFILE": "office", "ENDPOINT_URL": "{url}/any", **KEYS}, ("any", "eu-west-3", "variable")),
        ({"PROFILE": "by-service"}, ("of-service", "ap-south-1", "process")),
        ({"PROFILE": "office", "IGNORE_CONFIGURED_ENDPOINT_URLS": "true"}, ("last-resort", "eu-west-3", "office")),
    ],
)
def test_the_order_of_precedence(read, settings, expected):
    assert read(**settings) == expected


def test_a_bad_profile_is_an_error(read):
    assert "there is no AWS profile 'ofice'" in read(PROFILE="ofice")
    assert "the AWS profile gives no keys" in read(PROFILE="broken")
