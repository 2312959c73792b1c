"""One row of the condenser, meshed and solved in OpenFOAM on a coarse and a fine mesh.

The case is one repeating cell of tube and wires, with {{placeholders}} for its dimensions. The
solver holds all walls at one temperature; the wires' conduction enters by their fin efficiency.
To start from it: hxopt examples condenser-openfoam --to my_study
"""

import os
import re
import shutil
from math import log, pi, sqrt, tanh
from pathlib import Path

import studies
from hxopt import Choice, Command, Fidelity, InputError, Real, Space, Study, WireOnTube, read_table

# The case comes with hxopt. Yours would lie beside this file.
BUNDLED = Path(studies.__file__).parent / "examples"
CASE = BUNDLED / "condenser_openfoam_case"

# Air at the film temperature of 36.25 °C, in SI units. The case has the same NU and PR.
RHO, NU, K, PR = 1.141, 1.664e-5, 0.0271, 0.706
K_STEEL = 60.5

# Sourcing OpenFOAM's bashrc sets this variable. Debian's package needs nothing but the variable.
OPENFOAM = os.environ.get("WM_PROJECT_DIR") or "/usr/share/openfoam"
# Releases from openfoam.org are called 10, 12 or dev, and those from openfoam.com v2412.
RELEASE = os.environ.get("WM_PROJECT_VERSION") or Path(OPENFOAM).name
if re.fullmatch(r"(?i)(openfoam-?)?(\d{1,2}(\..*)?|dev)", RELEASE):
    raise InputError(
        f"This is the OpenFOAM of openfoam.org ({RELEASE}), which needs other settings than this "
        "case has. Use one from openfoam.com, such as v2412, or Debian's package."
    )
if not (shutil.which("simpleFoam") and Path(OPENFOAM).is_dir()):
    raise InputError(
        "OpenFOAM was not found.\n"
        "  Debian or Ubuntu: sudo apt-get install openfoam\n"
        "  Windows: run `wsl --install -d Debian`, then install OpenFOAM and hxopt in that Debian\n"
        "  An installation from openfoam.com: source its etc/bashrc, then run hxopt in that shell"
    )


def last_value(folder: Path, monitor: str, column: str) -> float:
    """Read a column by its name, as their order differs between releases."""
    [file] = folder.glob(f"postProcessing/{monitor}/0/*.dat")
    return float(read_table(file)[column].iloc[-1])


def coefficients(folder: Path, design: dict[str, float]) -> dict[str, float]:
    """Reduce a run to Gönül's j, f and Nusselt numbers."""
    D_t, D_w, S_t, S_w = (design[name] / 1000 for name in ("D_t", "D_w", "S_t", "S_w"))
    V = design["V"]
    A_t, A_w = pi * D_t * S_w, 2 * pi * D_w * S_t
    D_eq = (A_t * D_t + A_w * D_w) / (A_t + A_w)

    # Heat flows for each kelvin between wall and inlet. The mesh is half of the cell.
    Q_t = 2 * K * last_value(folder, "tube", "areaNormalIntegrate(gradT)")
    Q_w = 2 * K * last_value(folder, "wires", "areaNormalIntegrate(gradT)")
    effectiveness = (Q_t + Q_w) / (K * PR / NU * V * S_t * S_w)
    log_mean = -effectiveness / log(1 - effectiveness)
    h_t, h_w = Q_t / (A_t * log_mean), Q_w / (A_w * log_mean)

    # Each wire is a fin that reaches halfway to the next tube: UA = h_eq (A_t + eta_w A_w).
    mL = sqrt(4 * h_w / (K_STEEL * D_w)) * S_t / 2
    eta_w = tanh(mL) / mL
    h_eq = (h_t * A_t + eta_w * h_w * A_w) / (A_t + eta_w * A_w)

    Nu_eq, Re_eq, drag = h_eq * D_eq / K, V * D_eq / NU, last_value(folder, "drag", "Cd")
    return {
        "j": Nu_eq / (Re_eq * PR ** (1 / 3)),
        "f": drag * (S_t - D_t) * (S_w - D_w) / (A_t + A_w),
        "Nu_eq": Nu_eq,
        "Nu_t": h_t * D_t / K,
        "Nu_w": h_w * D_w / K,
        "eta_w": eta_w,
        "dP": drag * RHO * V**2 / 2,
    }


def cell(mesh: str) -> Command:
    """Mesh and solve the cell at the resolution of one file in the case's `meshes`."""
    return Command(
        [["blockMesh"], ["simpleFoam"]],
        templates=[CASE / "0", CASE / "constant", CASE / "system"],
        files={"system/resolution": CASE / "meshes" / mesh, "etc": CASE / "etc"},
        env={"WM_PROJECT_DIR": OPENFOAM, "WM_PROJECT_SITE": "."},  # see etc/controlDict
        expect=["SIMPLE solution converged"],  # simpleFoam exits with 0 either way
        outputs=coefficients,
        keep=["0", "constant/*Properties", "system", "postProcessing"],  # omit to keep the fields
    )


study = Study(
    "condenser-openfoam",
    space=Space(
        {
            "S_w": Real(4, 10, step=0.5, unit="mm"),  # wire pitch
            "S_t": Real(15, 50, step=1, unit="mm"),  # tube pitch
            "S_s": Real(0, 0.25, step=0.005),  # offset of the back wires, as a share of S_w
            # Fixed as in the published study. Give any of them a range to set it free.
            "D_w": Choice([1.4], unit="mm"),
            "D_t": Choice([4.95], unit="mm"),
            "V": Choice([2.0], unit="m/s"),
        }
    ),
    model=cell("fine"),
    fidelities=[Fidelity("coarse", model=cell("coarse"), cost=0.2)],
    derived={"JF": "j / f**(1/3)"},
    units={"dP": "Pa"},
    maximize=["j", "JF"],
    minimize=["f"],
    baseline={"S_w": 7.5, "S_t": 25, "S_s": 0, "D_w": 1.4, "D_t": 4.95, "V": 2.0},
    geometry=WireOnTube(rows=1),  # for the drawings only
    budget=30,  # in runs of the fine mesh
    seed=0,
)
