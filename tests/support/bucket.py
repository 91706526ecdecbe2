"""A real S3 server on loopback: SeaweedFS."""

from contextlib import suppress

import boto3
from botocore.exceptions import BotoCoreError, ClientError

from tests.support.cluster import fetched_program, free_port


def start_bucket(cluster):
    """The process "bucket" serves s3://audio to whatever the cluster starts from now on."""

    def takes_writes():
        # For its first 15 s it takes one write, and holds the others up.
        with suppress(BotoCoreError, ClientError):
            admin = boto3.client("s3", **login)
            if not admin.list_buckets()["Buckets"]:
                admin.create_bucket(Bucket="audio")
            return [admin.put_object(Bucket="audio", Key=e, Body=bytes(9_000)) for e in "abc"]

    ports = {each: free_port() for each in ("master", "volume", "filer", "s3")}
    flags = [f"-{name}.port={port}" for name, port in ports.items()]
    flags += [f"-{name}.port.grpc={free_port()}" for name in ports]
    flags += ["-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-s3.port.iceberg=0"]
    flags += ["-master.telemetry=false", f"-dir={cluster.folder}"]
    keys = {"aws_access_key_id": "key", "aws_secret_access_key": "secret"}
    login = {"endpoint_url": f"http://127.0.0.1:{ports['s3']}", **keys}
    cluster.variables |= {name.upper(): value for name, value in keys.items()}
    cluster.variables["AWS_ENDPOINT_URL"] = login["endpoint_url"]
    cluster.variables["AWS_EC2_METADATA_DISABLED"] = "true"
    cluster.launch("bucket", [fetched_program("weed"), "server", "-s3", *flags], takes_writes)
