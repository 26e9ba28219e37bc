#!/bin/sh
# Installs what some tests need but .venv cannot hold:
#   .venv-airflow   Airflow 3, whose Spark provider brings a pyspark-client that would overwrite pyspark
#   .venv-spark35   pyspark 3.5 alone, to put on PYTHONPATH
set -eu
cd "$(dirname "$0")/.."

"${PYTHON:-python3}" -m venv .venv-airflow
# pip takes minutes over Airflow's many packages.
.venv-airflow/bin/python -m pip install --quiet uv
install() { .venv-airflow/bin/uv pip install --quiet --python .venv-airflow/bin/python "$@"; }

install 'apache-airflow-core>=3.3,<4' 'apache-airflow-providers-apache-spark>=6.3,<7'
install --target .venv-spark35 'pyspark==3.5.*'
