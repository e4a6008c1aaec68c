"""The manual's recipe for several processes, under torch.distributed on gloo."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from manual import examples

import gpucal

RANK = """
import sys
import numpy as np, torch, torch.distributed as dist
import gpucal

dist.init_process_group("gloo", init_method=sys.argv[2], rank=int(sys.argv[1]), world_size=2)
x, y = (torch.from_numpy(np.load(name)) for name in ("x.npy", "y.npy"))
dataset = torch.utils.data.TensorDataset(x, y)
model = torch.nn.Identity()
{recipe}
cal.save(f"rank{{sys.argv[1]}}.json")
dist.destroy_process_group()
"""


@pytest.mark.parametrize("rows", [599, 600])
def test_two_ranks_give_the_calibrator_of_one_process(sample, rows):
    x, y = (array[:rows] for array in sample)
    np.save("x.npy", x)
    np.save("y.npy", y)
    (recipe,) = (code for code in examples("docs/python.md", "python") if "Distributed" in code)
    command = [sys.executable, "-c", RANK.format(recipe=recipe)]
    package = str(Path(gpucal.__file__).parents[1])
    env = os.environ | {"PYTHONPATH": package, "GLOO_SOCKET_IFNAME": "lo"}
    store = Path("store").absolute().as_uri()
    ranks = [subprocess.Popen([*command, str(rank), store], env=env) for rank in range(2)]
    try:
        assert [rank.wait(timeout=180) for rank in ranks] == [0, 0]
    finally:
        for rank in ranks:
            rank.kill()
    gpucal.calibrate(x, y, draws="content").save("one.json")
    assert Path("rank0.json").read_text() == Path("rank1.json").read_text()
    assert Path("rank0.json").read_text() == Path("one.json").read_text()


def test_the_pytorch_loop(sample):
    data = torch.utils.data.TensorDataset(*map(torch.from_numpy, sample))
    loader = torch.utils.data.DataLoader(data, batch_size=64)
    names = {"model": torch.nn.Identity(), "calibration_loader": loader, "test_loader": loader}
    exec(examples("docs/python.md", "python")[1], names)
    assert names["cal"].threshold == gpucal.calibrate(*sample).threshold
    assert names["stream"].next_row == 600


@pytest.mark.parametrize("dtype", [torch.float32, torch.float16, torch.bfloat16])
def test_tensors_in_the_thin_call(sample, dtype):
    x, y = torch.from_numpy(sample[0]).to(dtype).requires_grad_(), torch.from_numpy(sample[1])
    plain = x.detach().float().numpy()
    accumulator = gpucal.Accumulator()
    for rows in (slice(0, 100), slice(100, 600)):
        accumulator.add(x[rows], y[rows])
    cal = accumulator.calibrator()
    assert cal.threshold == gpucal.calibrate(plain, sample[1]).threshold
    assert cal.predict(x) == cal.predict(plain) == cal.predict(x.T.contiguous().T)
