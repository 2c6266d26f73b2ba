"""Writes one point with each of InfluxData's Python clients, as their guides do."""

import sys

import influxdb
import influxdb_client
from influxdb_client.client.write_api import SYNCHRONOUS

port, tenant = int(sys.argv[1]), sys.argv[2]
point = {"measurement": "train", "time": "2026-01-02T03:04:05Z", "fields": {"loss": 0.5}}

old = influxdb.InfluxDBClient("127.0.0.1", port, database="ml", gzip=True, headers={"X-Scope-OrgID": tenant})
assert old.ping()
assert old.get_list_database() == []
old.create_database("ml")
old.write_points([{**point, "tags": {"client": "v1"}}], time_precision="s")

with influxdb_client.InfluxDBClient(f"http://127.0.0.1:{port}", token="unused", org="lab") as new:
    new.api_client.set_default_header("X-Scope-OrgID", tenant)
    assert new.ping()
    new.write_api(SYNCHRONOUS).write("ml", record={**point, "tags": {"client": "v2"}})
