"""Both ways into a FuseSoC project, run by FuseSoC itself."""

import os
import subprocess
import sys
import sysconfig
from dataclasses import replace
from pathlib import Path

import pytest
import yaml

import polesmith as ps
from polesmith.cli import fusesoc as generator

DESIGN = ps.butterworth(lowpass=9000, order=1, fs=48000)
PROJECT = """\
CAPI=2:
name: ::project:1.0
filesets:
  rtl: {files: [top.v], file_type: verilogSource, depend: ["::polesmith"]}
generate:
  hum:
    generator: polesmith
    parameters:
      coefficients: data/one pole.txt
      fs: 48k
      notch: [[50, 3], [100, 3]]
      gain: -6
      input-bits: 8
      backpressure: false
      reloadable: false
targets:
  sim: {filesets: [rtl], generate: [hum], toplevel: top, flow: sim, flow_options: {tool: icarus}}
"""
TOP = """\
`timescale 1ns / 1ps
module top;
  reg clk = 0, rst = 1;
  wire [7:0] y;
  wire valid;
  hum dut(.clk(clk), .rst(rst), .s_axis_tdata(8'd100), .s_axis_tvalid(1'b1), .m_axis_tdata(y),
          .m_axis_tvalid(valid), .overflow());
  always #5 clk = !clk;
  initial begin
    #20 rst = 0;
    repeat (9) @(negedge clk) begin
      while (!valid) @(negedge clk);
      $display("sample %0d", $signed(y));
    end
    $finish;
  end
endmodule
"""


def fusesoc(folder, *arguments):
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    homes = {f"XDG_{kind}_HOME": str(folder) for kind in ("CACHE", "CONFIG", "DATA")}
    command = [sys.executable, "-m", "fusesoc.main", "--cores-root", ".", *arguments]
    environment = os.environ | homes | {"PATH": path}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


@pytest.mark.needs("fusesoc", "make")
@pytest.mark.parametrize(
    "language",
    [
        pytest.param("verilog", marks=pytest.mark.needs("iverilog")),
        pytest.param("vhdl", marks=pytest.mark.needs("ghdl")),
    ],
)
def test_the_sim_target_runs_the_testbench_and_fails_with_it(tmp_path, language):
    named = replace(DESIGN, description='a ? (b)\n"c": $HOME é')
    core = ps.Core(ps.quantize(named, input_bits=6))
    hdl, *_, written = ps.export(core, tmp_path, name="yes", language=language, fusesoc=True)
    assert yaml.safe_load(written.read_text())["description"] == named.description
    run = fusesoc(tmp_path, "run", "--target", "sim", "yes")
    assert run.returncode == 0 and "PASS" in run.stdout, run.stdout + run.stderr

    other = ps.Core(ps.quantize(DESIGN.moved(9500), input_bits=6))
    hdl.write_text((ps.to_vhdl if language == "vhdl" else ps.to_verilog)(other, name="yes"))
    run = fusesoc(tmp_path, "run", "--clean", "--target", "sim", "yes")
    assert run.returncode and "FAIL" in run.stdout + run.stderr


@pytest.mark.needs("fusesoc", "make", "iverilog")
def test_a_project_states_a_filter_and_has_it_built(tmp_path, capsys):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/one pole.txt").write_text("b = 0.5, 0\na = 1, -0.5\n")
    (tmp_path / "project.core").write_text(PROJECT)
    (tmp_path / "top.v").write_text(TOP)
    assert generator.main([]) == 0
    library = capsys.readouterr().out.strip()
    run = fusesoc(tmp_path, "--cores-root", library, "run", "--target", "sim", "project")
    parts = ps.from_ba([0.5], [1, -0.5], fs=48e3), *(ps.notch(f, 3, fs=48e3) for f in (50, 100))
    samples = [int(line[7:]) for line in run.stdout.splitlines() if line.startswith("sample ")]
    expected = ps.cascade(*parts, gain=-6).run([100] * 9)
    assert samples == pytest.approx(expected, abs=1), run.stdout + run.stderr


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"lowpas": "1k"}, "--lowpas"),
        ({"lowpass": "1k", "order": 2}, "give --fs"),
        ({"out": "elsewhere"}, "out is not for a FuseSoC project"),
        ({"lowpass": {"hz": 1}}, "lowpass has no usable value"),
        ({"tlast": "false"}, "tlast is 'false'; give true or false"),
        ({"backpresure": False}, "did you mean --no-backpressure?"),
        ({"load": "f.json", "reloadable": False}, "leave out reloadable"),
        (["lowpass"], "no request"),
    ],
)
def test_a_bad_parameter_is_named(tmp_path, monkeypatch, capsys, parameters, message):
    monkeypatch.chdir(tmp_path)
    request = {"parameters": parameters, "files_root": ".", "vlnv": "::p-f:0"}
    Path("f_input.yml").write_text(yaml.safe_dump(request))
    assert generator.main(["unused", "f_input.yml"]) == 2
    assert message in capsys.readouterr().err and os.listdir() == ["f_input.yml"]


def test_false_undoes_what_a_design_saved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    core = ps.Core(ps.quantize(DESIGN, input_bits=6), tlast=True, backpressure=False)
    ps.export(core, "saved", name="f", reset_active_low=True)
    off = dict.fromkeys(("reset-active-low", "tlast", "no-backpressure"), False)
    parameters = {"load": "saved/f.json", "notch": [], **off}
    request = {"parameters": parameters, "files_root": ".", "vlnv": "::p-f:0"}
    Path("f_input.yml").write_text(yaml.safe_dump(request))
    assert generator.main(["unused", "f_input.yml"]) == 0
    for name, saved in {"rst_n": True, "s_axis_tlast": True, "m_axis_tready": False}.items():
        assert (name in Path("saved/f.v").read_text()) == saved != (name in Path("f.v").read_text())
