"""scripts/ensure-java.sh, on a PATH of stand-ins."""

import shutil

import pytest

from production.launching import ROOT, run

JAVA_17 = """echo 'openjdk version "17.0.15" 2025-04-15' >&2"""
JAVA_8 = """echo 'java version "1.8.0_402"' >&2"""
INSTALLS_JAVA = 'cp "$PATH/new-java" "$PATH/java"'


@pytest.mark.parametrize(
    ("programs", "java_home", "code", "message"),
    [
        ({"java": JAVA_17, "apt-get": "exit 100"}, None, 0, ""),
        ({"apt-get": INSTALLS_JAVA}, None, 0, "trying to install"),
        ({"java": JAVA_8, "dnf": INSTALLS_JAVA}, None, 0, "trying to install"),
        ({"java": JAVA_8, "apt-get": "true"}, None, 1, "an older one comes first"),
        ({"apt-get": INSTALLS_JAVA, "id": "echo 1000", "sudo": "exit 1"}, None, 1, "  sudo sh -c 'apt-get update &&"),
        ({"java": JAVA_17}, "no-such-folder", 1, "  unset JAVA_HOME"),
        ({}, None, 1, "Install it"),
    ],
)
def test_java_is_found_installed_or_asked_for(tmp_path, programs, java_home, code, message):
    for name in ("sh", "sed", "cp"):
        (tmp_path / name).symlink_to(shutil.which(name))
    for name, body in ({"id": "echo 0", "new-java": JAVA_17} | programs).items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)
    script = ["/bin/sh", ROOT / "scripts" / "ensure-java.sh"]
    assert message in run(script, tmp_path, code, PATH=tmp_path, JAVA_HOME=java_home)
