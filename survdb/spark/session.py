"""Finds the Spark session to use, and explains its errors."""

import contextlib
import logging
import os
import re
import weakref
from collections.abc import Iterator
from typing import Any

from survdb.errors import SurvdbError

# Any of these means that the user has said where Spark runs.
_CONFIGURED_BY = ("SPARK_HOME", "SPARK_CONF_DIR", "SPARK_REMOTE", "PYSPARK_GATEWAY_PORT", "PYSPARK_SUBMIT_ARGS")
_PRIVATE_SESSION = {
    "spark.master": "local[*]",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.driver.host": "127.0.0.1",
    "spark.log.level": "OFF",  # a failed task's log may quote a person's record
    "spark.sql.execution.arrow.localRelationThreshold": "0",  # a calendar inside the plan slows planning
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
}
# PySpark prints an error through these before raising it, with any value that it quotes.
_ERROR_LOGS = ("SQLQueryContextLogger", "DataFrameQueryContextLogger")
_SECONDS_TO_ANSWER = 20
_RETRIES = 5  # some 20 seconds in all, where PySpark would go on for ten minutes


def find_session(remote: str | None, owner: object) -> Any:
    """A connection that has to be made lasts as long as `owner`."""
    from pyspark.sql import SparkSession

    if not remote and (active := SparkSession.getActiveSession()):
        return active
    if remote or os.environ.get("SPARK_REMOTE", "").startswith("sc://"):
        remote = remote or os.environ["SPARK_REMOTE"]
        _check_reachable(remote)
        return _connect(remote, owner)
    if any(name in os.environ for name in _CONFIGURED_BY):
        return SparkSession.builder.getOrCreate()
    with contextlib.suppress(Exception):
        # One that another thread started, whose settings the builder would change.
        return SparkSession.active()
    os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
    return SparkSession.builder.config(map=dict(_PRIVATE_SESSION)).getOrCreate()


def located(path: str, session: Any) -> str:
    """A Spark on this machine would look in the folder where it started, which Python may have left since."""
    is_here = ".connect." not in type(session).__module__ and session.sparkContext.master.startswith("local")
    if not is_here or ":/" in path:
        return path
    path = os.path.expanduser(path)
    pattern = without_wildcards(path) if os.path.exists(path) else path
    return os.path.normpath(os.path.join(without_wildcards(os.getcwd()), pattern))


def without_wildcards(path: str) -> str:
    """Spark takes any path for a glob."""
    return re.sub(r"[\\*?\[\]{}]", r"\\\g<0>", path)


def _connect(remote: str, owner: object) -> Any:
    from pyspark.sql.connect.client.retries import DefaultPolicy
    from pyspark.sql.connect.session import SparkSession

    # The builder would hand back any session that exists, even one with another server.
    session = SparkSession(remote)
    session.client.set_retry_policies([DefaultPolicy(max_retries=_RETRIES)])
    weakref.finalize(owner, _release, session)
    return session


def _release(session: Any) -> None:
    with contextlib.suppress(Exception), contextlib.closing(session.client) as client:
        client.set_retry_policies([])
        client.release_session()


def _check_reachable(remote: str) -> None:
    import grpc
    from pyspark.sql.connect.client.core import DefaultChannelBuilder

    try:
        server = DefaultChannelBuilder(remote)
    except ValueError:
        # The address is not repeated, since it may hold a token.
        raise SurvdbError("--spark-remote is not a Spark Connect address. Write it as sc://HOST:PORT.") from None
    with server.toChannel() as channel:
        try:
            channel.unary_unary("/grpc.health.v1.Health/Check")(b"", timeout=_SECONDS_TO_ANSWER)
        except grpc.RpcError as error:
            if error.code() in (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.DEADLINE_EXCEEDED):
                raise SurvdbError(
                    f"No Spark Connect server answers at {server.endpoint}. Check --spark-remote, and that it runs."
                ) from None


@contextlib.contextmanager
def _errors_unlogged() -> Iterator[None]:
    from pyspark.logger import PySparkLogger

    def is_shown(_: logging.LogRecord) -> bool:
        return False

    with contextlib.ExitStack() as cleanup:
        for log in map(PySparkLogger.getLogger, _ERROR_LOGS):
            log.addFilter(is_shown)
            cleanup.callback(log.removeFilter, is_shown)
        yield


@contextlib.contextmanager
def explained() -> Iterator[None]:
    from py4j.protocol import Py4JError
    from pyspark.errors import AnalysisException, PySparkException

    try:
        with _errors_unlogged():
            yield
    except AnalysisException as error:
        # An error met while planning cannot quote a person's record; one met while running can.
        raise SurvdbError(f"Spark refused the query: {str(error).strip().splitlines()[0]}") from None
    except (PySparkException, Py4JError) as error:
        cause = error.getCondition() if isinstance(error, PySparkException) else None
        if cause == "JAVA_GATEWAY_EXITED":
            raise SurvdbError("Spark could not start. Install Java 17 or later, or give --spark-remote.") from None
        if cause == "RETRIES_EXCEEDED" or "StatusCode.UNAVAILABLE" in str(error):
            raise SurvdbError("The Spark Connect server stopped answering. Run again when it is back.") from None
        if java := getattr(error, "java_exception", None):
            cause = java.getClass().getSimpleName()
        raise SurvdbError(
            f"Spark failed with {cause or type(error).__name__}. Its message may quote a record, and is not shown. "
            "Check that Spark can read all of the input, and that each column has one type in all files."
        ) from None
