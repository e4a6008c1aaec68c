"""Real Spark, with two executor processes on loopback. Run by make test-spark."""

import os
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyspark
import pytest
from manual import examples
from pyspark.sql import SparkSession

import gpucal
import gpucal.spark

pytestmark = pytest.mark.filterwarnings("ignore:PySpark does not yet fully support pandas")

ROWS = 3000
RNG = np.random.default_rng(0)
X = (2 * RNG.standard_normal((ROWS, 7))).astype(np.float32)
Y = (X + RNG.gumbel(size=X.shape)).argmax(axis=1)
SITE = RNG.choice(["north", "south", "3.0", "3"], ROWS)


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    folder = tmp_path_factory.mktemp("spark")
    # The workers keep their logs under SPARK_HOME.
    for name in ("bin", "jars", "python"):
        (folder / name).symlink_to(Path(pyspark.__file__).parent / name)
    (folder / "RELEASE").touch()
    settings = {
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.scheduler.minRegisteredResourcesRatio": "1",
        "spark.cores.max": "2",
        "spark.sql.shuffle.partitions": "2",
        "spark.sql.execution.arrow.maxRecordsPerBatch": "333",
        "spark.sql.warehouse.dir": str(folder / "warehouse"),
        "spark.executorEnv.PYTHONPATH": str(Path(gpucal.__file__).parents[1]),
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SPARK_HOME", str(folder))
        patch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
        patch.setenv("SPARK_LOCAL_HOSTNAME", "127.0.0.1")
        # The run is too short to repay Java's optimising compiler.
        patch.setenv("JAVA_TOOL_OPTIONS", "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC")
        patch.setenv("PYSPARK_PYTHON", sys.executable)
        builder = SparkSession.builder.master("local-cluster[2,1,1024]").config(map=settings)
        session = builder.getOrCreate()
        yield session
        session.stop()


def frame_of(spark, x=X):
    table = pa.table({"row_id": np.arange(ROWS), "logits": list(x), "label": Y, "site": SITE})
    return spark.createDataFrame(table.take(RNG.permutation(ROWS)))


@pytest.fixture(scope="module")
def frame(spark):
    return frame_of(spark).repartition(2).cache()


def same(a, b):
    return a.__getstate__()[1] == b.__getstate__()[1]  # which is the calibrator file


def sets_of(predicted):
    return predicted.select("row_id", "set").toArrow().sort_by("row_id")["set"].to_pylist()


@pytest.mark.parametrize(
    ("partitions", "options"),
    [
        (1, {"classes": range(7)}),
        (5, {"alpha": [0.1, 0.3], "score": "raps", "delta": 0.1, "seed": 3}),
        (3, {"by": "class", "smooth": True, "score": "lac", "ignore_label": 6}),
        (2, {"groups": "site", "score": "margin"}),
        (2, {"score": "pas", "prior": [30, 500, 7, 1, 90, 2, 11]}),
    ],
)
@pytest.mark.filterwarnings("ignore:by class")
def test_the_single_process_result(frame, partitions, options):
    frame = frame.repartition(partitions)
    there = {key: options[key] for key in ("groups", "ignore_label") if key in options}
    here = there | {"groups": SITE} if "groups" in there else there
    cal, want = gpucal.spark.calibrate(frame, **options), gpucal.calibrate(X, Y, **options | here)
    assert same(cal, want)
    assert cal.summary.ignored == want.summary.ignored
    assert cal.summary.accuracy == want.summary.accuracy
    assert want.predict(X, **here) == sets_of(gpucal.spark.predict(cal, frame, **there))
    assert gpucal.spark.evaluate(cal, frame, **there) == want.evaluate(X, Y, **here)


def test_tasks_that_fail_once_change_nothing(frame, tmp_path):
    def flaky(batches):
        task = pyspark.TaskContext.get()
        (tmp_path / f"executor{os.getppid()}").touch()
        for batch in batches:
            yield batch
            if task.partitionId() == 1 and task.attemptNumber() == 0:
                (tmp_path / f"failed{task.stageId()}").touch()
                raise RuntimeError("a planted failure")

    frame.sparkSession.sparkContext.setLogLevel("ERROR")
    shaky = frame.repartition(4).mapInArrow(flaky, frame.schema)
    cal, want = gpucal.spark.calibrate(shaky), gpucal.calibrate(X, Y)
    assert same(cal, want)
    assert want.predict(X) == sets_of(gpucal.spark.predict(cal, shaky))
    assert gpucal.spark.evaluate(cal, shaky) == want.evaluate(X, Y)
    assert len(list(tmp_path.glob("failed*"))) >= 3
    assert len(list(tmp_path.glob("executor*"))) >= 2


def test_errors_name_the_column_or_the_rows_id(spark, frame):
    with pytest.raises(gpucal.Error, match="no column 'id'"):
        gpucal.spark.calibrate(frame, row_id="id")
    with pytest.raises(gpucal.Error, match="'site' is string; give integers"):
        gpucal.spark.calibrate(frame, row_id="site")
    with pytest.raises(gpucal.OptionError, match="gpucal merge"):
        gpucal.spark.calibrate(frame, by="cluster")
    with pytest.raises(gpucal.Error, match="no rows"):
        gpucal.spark.calibrate(frame.limit(0))
    spark.sparkContext.setLogLevel("OFF")
    bad = np.where(np.arange(ROWS)[:, None] == 2345, np.nan, X)
    with pytest.raises(gpucal.Error, match=r"the row with id 2345 .*NaN"):
        gpucal.spark.calibrate(frame_of(spark, bad))


def test_repeated_ids_are_refused_unless_the_draws_follow_content(frame):
    repeated = frame.withColumn("row_id", frame.row_id % 4 + 17)
    cal = gpucal.calibrate(X, Y)
    for use in (
        gpucal.spark.calibrate,
        lambda frame: gpucal.spark.predict(cal, frame),
        lambda frame: gpucal.spark.evaluate(cal, frame),
    ):
        with pytest.raises(gpucal.Error, match="'row_id' has the id 17 in 750 rows"):
            use(repeated)
    cal = gpucal.spark.calibrate(repeated, draws="content")
    assert same(cal, gpucal.calibrate(X, Y, draws="content"))


def test_labels_at_chance_are_warned_of(frame):
    with pytest.warns(gpucal.CalibrationWarning, match="no better than"):
        gpucal.spark.calibrate(frame.withColumn("label", frame.row_id % 7))


def test_the_scaling_page(spark, frame, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"held_out": frame, "new": frame, "destination": str(tmp_path / "sets")}
    exec(examples("docs/scaling.md", "python")[0], names)
    assert same(gpucal.load("calibrator.json"), gpucal.calibrate(X, Y, by="class"))
    assert spark.read.parquet(names["destination"]).count() == ROWS
