"""Jobs of three states: two food chains, a reactor, and a plane of equilibria.

The known values come from extended systems solved to 40 digits, shooting, AUTO-07p and MatCont. Those of the
two reactions and the catalytic oscillator have nine decimals, so errors below 1e-9 mean nothing there.
"""

from peers.job import HIGH, LOW, Job, Run

KARIM = Job(
    equations={
        "x": "x*(1-x)*(x-eta) - x*y/(mu+x)",
        "y": "sigma1*x*y/(mu+x) - y*z/(m3*y*z+m1*y+m2*z+1) - rho1*y",
        "z": "sigma2*y*z/(m3*y*z+m1*y+m2*z+1) - rho2*z",
    },
    parameters={
        "rho1": 2.3,
        "eta": 0.12,
        "mu": 0.81,
        "sigma1": 4.88,
        "sigma2": 2.22,
        "m1": 0.51,
        "m2": 0.19,
        "m3": 1.15,
        "rho2": 0.13,
    },
    start={"x": 0.95, "y": 0.07, "z": 0.39},
    nonnegative=True,
    vary={"rho1": (0, 3)},
    options={},
    known={
        "BP1": (0.6296774193548,),
        "BP2": (0.9453095718421,),
        "BP3": (2.645966790822,),
        "BP4": (2.696132596685,),
        "H1": (1.751101054425,),
        "H2": (2.127165464426,),
        "LPC1": (1.47748961006,),
        "BPC1": (1.79245755289,),
    },
    runs=[
        Run("E1", "equilibria", (0, 0.3988644273923, 0.2026483838752, 5.572117890655), (0, 2.65), HIGH, "H1"),
        Run("C2", "cycles", "H1", (0, 1.79), HIGH, "LPC1"),
        Run("E2", "equilibria", (0.64, 0.122264150943, 0.001852713206, 0), (0, 2.69), HIGH, "BP2 H2 BP3"),
        Run("C1", "cycles", "H2", (1.76, 3), LOW, "BPC1"),
        Run("E3", "equilibria", (0, 0.12, 0, 0), (0, 3), HIGH, "BP1"),
        Run("E4", "equilibria", (0, 0.2324617718414, 0.0899839544259, 1.672191165550), (0, 0.94), HIGH),
        Run("E5", "equilibria", (0, 1, 0, 0), (0, 3), HIGH, "BP4"),
        Run("E6", "equilibria", (3, 0, 0, 0), (1e-6, 3), LOW, direction=-1),
    ],
    spared="The peers stop the cycles without z at rho1 = 1.76, where AUTO is about to stall. Ours goes on "
    "to the heteroclinic loop at 1.7554.",
)

VINOTH = Job(
    equations={
        "x": "x*(1-x-nu/(rho+x)) - x*y/(alpha1+x)",
        "y": "gamma1*x*y/(alpha2+x) - delta1*y - y*z/(1+alpha3*y+beta1*z+beta2*y*z)",
        "z": "delta2*z**2*(1-gamma2/(alpha4+y))",
    },
    parameters={"rho": 0.15, "delta1": 1.157, "delta2": 0.3, "nu": 0.055, "gamma1": 2.872, "gamma2": 0.57}
    | {"alpha1": 0.5, "alpha2": 0.558, "alpha3": 0.85, "alpha4": 0.25, "beta1": 0.045, "beta2": 4.8},
    start={"x": 0.654438, "y": 0.32, "z": 1.3221},
    nonnegative=True,
    vary={"rho": (0.06, 6)},
    options={"max_doublings": 3},
    known={
        "H1": (0.314521958575,),
        "PD1": (1.29852986396,),
        "PD2": (3.55347452454,),
        "PD3": (4.45774368208,),
        "PD4": (4.66472662156,),
    },
    runs=[
        Run("E1", "equilibria", (0.06, 0.6411322000991, 0.32, 1.199282294736), (0, 6), HIGH, "H1"),
        Run("C1", "cycles", "H1", (0, 6), HIGH, "PD1"),
        Run("C2", "doubled", "PD1", (0, 6), HIGH, "PD2"),
        Run("C3", "doubled", "PD2", (0, 6), HIGH, "PD3"),
        Run("C4", "doubled", "PD3", (0, 6), HIGH, "PD4"),
        Run("E2", "equilibria", (0.06, 0, 0, 0), (0, 6), HIGH, reduced=True),
        Run("E3", "equilibria", (0.06, 0.3764466472303, 0.4360634600825, 0), (0, 6), HIGH, reduced=True),
        Run("E4", "equilibria", (0.06, 0.9452893855326, 0, 0), (0, 6), HIGH, reduced=True),
    ],
    spared="Where z = 0 the Jacobian is singular, so there the peers get z' = -z.",
    reduced=(("z", "-z"),),
)

TWO_REACTIONS = Job(
    equations={
        "x1": "-x1 + D*(1-x1)*exp(x3)",
        "x2": "-x2 + D*exp(x3)*(1 - x1 - s*x2)",
        "x3": "-x3 - beta*x3 + D*B*exp(x3)*(1 - x1 + alpha*s*x2)",
    },
    parameters={"D": 0.0, "alpha": 1.0, "beta": 1.55, "B": 8.0, "s": 0.04},
    start={"x1": 0.0, "x2": 0.0, "x3": 0.0},
    nonnegative=False,
    vary={"D": (0, 0.4)},
    options={},
    known={
        "H1": (0.204184536,),
        "H2": (0.229839038,),
        "H3": (0.259957854,),
        "H4": (0.346208521,),
        "LPC1": (0.211903277,),
        "LPC2": (0.213697369,),
        "LPC3": (0.224962066,),
    },
    runs=[
        Run("E1", "equilibria", (0, 0, 0, 0), (0, 0.4), HIGH, "H1 H2 H3 H4"),
        Run("C1", "cycles", "H4", (0.2045, 0.4), LOW, "LPC1 LPC2"),
        Run("C2", "cycles", "H2", (0, 0.259), HIGH, "LPC3"),
    ],
    spared="The peers are told to stop each family just before the Hopf point where it ends.",
)

CATALYTIC = Job(
    equations={
        "x": "2*q1*(1 - x - y - s)**2 - 2*q5*x**2 - q3*x*y",
        "y": "q2*(1 - x - y - s) - q6*y - q3*x*y",
        "s": "q4*(1 - x - y - s) - k*q4*s",
    },
    parameters={"q2": 2.204678, "k": 0.4, "q1": 2.5, "q3": 10.0, "q4": 0.0675, "q5": 1.0, "q6": 0.1},
    start={"x": 0.00107092, "y": 0.849607, "s": 0.106659},
    nonnegative=False,
    vary={"q2": (0.6, 2.3), "k": (0.1, 2.5)},
    options={"cycles": False},
    known={
        "H1": (1.04099157,),
        "H2": (1.051557463,),
        "LP1": (1.042048505,),
        "LP2": (1.052200288,),
        "CP1": (1.00640833, 0.3559912732),
        "BT1": (1.161198709, 0.7223390723),
        "BT2": (1.417627638, 0.971397574),
        "GH1": (0.8913189808, 0.2324873542),
        "GH2": (0.9242550152, 0.3058792675),
    },
    runs=[
        Run(
            "E1",
            "equilibria",
            (0.6, 0.2193725151661, 0.0542853994416, 0.5188157752802),
            (0, 2.3),
            HIGH,
            "H1 H2 LP1 LP2",
        ),
        Run("LP up", "curve", "LP1", (0, 1.2628), HIGH, "BT1"),
        Run("LP down", "curve", "LP1", (0, 1.7026), HIGH, "CP1 BT2", direction=-1),
        Run("H up", "curve", "H1", (0, 1.41), HIGH),
        Run("H down", "curve", "H1", (0, 1.155), HIGH, "GH1 GH2", direction=-1),
        Run("E2", "equilibria", (0.6, -0.672442973479, -0.0444296386257, 1.22633758007), (0, 2.3), HIGH),
    ],
    spared="The peers are told to stop the Hopf curve just before each BT. "
    "xpplab has no test for CP, BT or GH.",
)
