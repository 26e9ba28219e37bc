"""Real servers on loopback, and a file system that only Hadoop can reach."""

import os
import re
import sys
from contextlib import contextmanager
from pathlib import Path

from production.launching import SPARK_SUBMIT, running, wait_for

# This machine's disk under another scheme, so that everything goes the way that it would to HDFS.
HADOOP_SETTINGS = {"spark.hadoop.fs.viewfs.mounttable.cluster.linkFallback": "file:///"}

_CONNECT_SETTINGS = HADOOP_SETTINGS | {
    "spark.connect.grpc.binding.address": "127.0.0.1",
    "spark.connect.grpc.binding.port": 0,
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.driver.host": "127.0.0.1",
    "spark.ui.enabled": "false",
}


def on_cluster(path):
    return f"viewfs://cluster{Path(path).absolute()}"


@contextmanager
def connect_server(folder):
    """Its URL."""
    settings = [f"--conf={name}={value}" for name, value in _CONNECT_SETTINGS.items()]
    server = "--class=org.apache.spark.sql.connect.service.SparkConnectServer"
    log = folder / "server.log"
    with running([SPARK_SUBMIT, "--master=local[2]", *settings, server, "spark-internal"], log) as process:
        port = wait_for(lambda: re.search(r"Connect server started at: \S*:(\d+)\s", log.read_text()), process, log)[1]
        yield f"sc://127.0.0.1:{port}"


@contextmanager
def s3_server(folder):
    """Its endpoint. It has a process of its own, so that Arrow can never wait for it while holding Python's lock."""
    log = folder / "server.log"
    with running([sys.executable, "-u", "-m", "moto.server", "--host=127.0.0.1", "--port=0"], log) as process:
        yield wait_for(lambda: re.search(r"(http://127\.0\.0\.1:\d+)\s", log.read_text()), process, log)[1]


class Bucket:
    """A new one, seen through a client that shares no code with reachmax's."""

    def __init__(self, endpoint):
        import boto3

        keys = {"aws_access_key_id": "made-up", "aws_secret_access_key": "made-up"}
        self._client = boto3.client("s3", endpoint_url=endpoint, region_name="us-east-1", **keys)
        self.name = f"bucket-{os.urandom(4).hex()}"
        self.uri = f"s3://{self.name}"
        self._client.create_bucket(Bucket=self.name)

    def put(self, key, content):
        self._client.put_object(Bucket=self.name, Key=key, Body=content)
        return f"{self.uri}/{key}"

    def contents(self, prefix=""):
        """Without the empty objects that stand for folders."""
        keys = (
            found["Key"] for found in self._client.list_objects_v2(Bucket=self.name, Prefix=prefix).get("Contents", ())
        )
        return {
            key.removeprefix(prefix): self._client.get_object(Bucket=self.name, Key=key)["Body"].read()
            for key in keys
            if not key.endswith("/")
        }
