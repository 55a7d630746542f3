"""Every setting once. ROS parameters, command-line flags and docs/settings.md come from here."""

from dataclasses import dataclass
from typing import Literal

from multirate_id.declaration import AUTO, Group, setting
from multirate_id.errors import SettingsError, suggest

MAX_ORDER = 20
MAX_SIGNALS = 16  # inputs, and outputs
MAX_PERIOD = 1_000  # M
MAX_RATE = 10_000.0  # Hz
MAX_TICKS = 10_000_000
MAX_DURATION = 7 * 86_400.0  # seconds of samples, without the gaps
MAX_DELAY = 10_000  # ticks
MAX_YAML_BYTES, MAX_YAML_VALUES, MAX_YAML_DEPTH = 2_000_000, 20_000, 40  # without aliases
CLOCKS = ("auto", "header", "receive")
DISTROS = ("humble", "jazzy", "kilted", "lyrical", "rolling")  # oldest first
DRIVES = "differential", "holonomic", "car", "steering_angle"


@dataclass(frozen=True)
class IdentifySettings(Group):
    """Identification: the keywords of `identify`."""

    order: int | Literal["auto"] = setting(
        int, AUTO, "Number of states, which makes the model dense.", 1, MAX_ORDER
    )
    max_order: int = setting(
        int,
        10,
        "Largest order that `auto` tries. From 10 on it binds only dense models.",
        1,
        MAX_ORDER,
    )
    delay: int | Literal["auto"] = setting(
        int,
        AUTO,
        "Dead time of every input in ticks. Without refinement `auto` is 0.",
        0,
        MAX_DELAY,
    )
    max_delay: float = setting(
        float,
        1.0,
        "Longest dead time that `auto` tries, in s. Only the default gives way to the data.",
        0,
        1_000,
    )
    offsets: bool = setting(bool, True, "Estimate the operating point.")
    refine: bool = setting(
        bool,
        True,
        "Refine the model and calibrate the polytope. False is the paper's method alone.",
    )
    basis: str = setting(
        str, "aligned", "Common state basis of the cyclic stage.", choices=("aligned", "paper")
    )
    horizon: int | Literal["auto"] = setting(
        int, AUTO, "Block rows of the subspace step.", 2, 1_000
    )
    instruments: bool = setting(
        bool, False, "Use past data as instruments in the subspace step (PO-MOESP)."
    )
    periods: tuple[int, ...] = setting(
        int, (), "Ticks between the samples of each output. Empty: measured.", 1, MAX_PERIOD
    )
    phases: tuple[int, ...] = setting(
        int, (), "Tick of each output's first sample. Empty: measured.", 0, MAX_PERIOD
    )
    max_period: int = setting(int, 120, "Cap on a measured M.", 1, MAX_PERIOD)
    confidence: float = setting(
        float, 0.95, "How often the refined polytope holds the true plant.", 0.01, 0.9999
    )
    validation: float = setting(
        float, 0.25, "Share of the data held out at a time for `fit`; 0 skips that.", 0, 0.75
    )
    trim: bool = setting(bool, True, "Leave out stretches where the robot ignores its commands.")
    min_fit: float = setting(float, 40.0, "Lowest FIT of an accepted model, in %.", -1_000, 100)
    min_excitation: float = setting(
        float,
        1.5,
        "Fewest sweeps of its range by each input. The default is waived on clean data.",
        0,
        1e6,
    )
    max_autocorrelation: float = setting(
        float, 0.95, "Largest autocorrelation of an accepted model's prediction errors.", 0, 1
    )
    max_input_correlation: float = setting(
        float, 0.5, "Largest correlation of those errors with the past of an input.", 0, 1
    )
    structure: str = setting(
        str,
        AUTO,
        "Class of the refined model: a few low-order channels per output, or any state space.",
        choices=(AUTO, "channels", "dense"),
        added=True,
    )
    nonlinear: bool = setting(
        bool, False, "Also fit limits on the commands, and scheduled gains.", added=True
    )
    schedule: tuple[str, ...] = setting(
        str,
        (),
        "Scheduled gains as `INPUT=SIGNAL`, or `none`. Empty: found in the data.",
        added=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.nonlinear and not self.refine:
            raise SettingsError("'nonlinear' needs refinement; leave 'refine' on.")
        if self.schedule and not self.nonlinear:
            raise SettingsError("'schedule' is set, but 'nonlinear' is off; turn that on too.")
        if self.structure == "channels" and (self.order != AUTO or not self.refine):
            raise SettingsError(
                "'structure' is 'channels', which finds its own order by refinement. Leave "
                "'order' and 'refine' alone, or choose 'dense'."
            )


@dataclass(frozen=True)
class TimingSettings(Group):
    """Clocks and held commands."""

    command_timeout: float = setting(
        float,
        0.0,
        "Seconds after which the base takes a silent command as 0; 0 holds it.",
        0,
        3_600,
    )
    clocks: tuple[str, ...] = setting(
        str, (), "Time source per topic, as `/imu=header` or `/imu=receive`. Others are `auto`."
    )
    max_latency: float = setting(
        float, 0.1, "Largest age of a header stamp that counts as latency, in s.", 0, 3_600
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for entry in self.clocks:
            topic, _, choice = entry.rpartition("=")
            if not topic or choice not in CLOCKS:
                raise SettingsError(
                    f"'clocks' holds '{entry}'; write TOPIC=CLOCK. {suggest(choice, CLOCKS)}"
                )


@dataclass(frozen=True)
class AlignSettings(TimingSettings):
    """Signals and their alignment to the control clock."""

    inputs: tuple[str, ...] = setting(str, (), "Commands, each as `topic:field`.")
    outputs: tuple[str, ...] = setting(str, (), "Sensor values, each as `topic:field`.")
    control_rate: float | Literal["auto"] = setting(
        float, AUTO, "Ticks per second. `auto` chooses from the measured rates.", 0.001, MAX_RATE
    )
    max_gap: float = setting(
        float,
        1.0,
        "Seconds without any sensor that split the data (5 periods at least).",
        0,
        86_400,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if max(len(self.inputs), len(self.outputs)) > MAX_SIGNALS:
            raise SettingsError(
                f"There are more than {MAX_SIGNALS} inputs or outputs; identify the robot in parts."
            )
        for name in self.signals:
            if self.signals.count(name) > 1:
                raise SettingsError(f"'{name}' is given twice; name each signal once.")

    @property
    def signals(self) -> tuple[str, ...]:
        """The inputs, then the outputs."""
        return self.inputs + self.outputs

    def require_signals(self) -> None:
        """Raise SettingsError unless there are inputs and outputs."""
        for name, example in (("inputs", "/cmd_vel:linear.x"), ("outputs", "/imu:orientation.yaw")):
            if not getattr(self, name):
                raise SettingsError(f"'{name}' is empty; name one or more, such as {example}.")


@dataclass(frozen=True)
class SensorSettings(Group):
    """A base's sensors."""

    sensors: tuple[str, ...] = setting(
        str, (), "Topics to use, with that of the commands. Empty: found.", added=True
    )
    without: tuple[str, ...] = setting(str, (), "Topics not to use.", added=True)
    wheel_radius: float = setting(
        float,
        0.0,
        "Metres per unit of a wheel's reading, where no odometry exists.",
        0,
        100,
        added=True,
    )
    wheel_separation: float = setting(
        float, 0.0, "Metres between those wheels; 0 learns it from a gyro.", 0, 100, added=True
    )


@dataclass(frozen=True)
class IdentifierSettings(AlignSettings, IdentifySettings, SensorSettings):
    """The `identifier` node."""

    window: float = setting(float, 60.0, "Seconds of data kept.", 1, 86_400)
    identify_period: float = setting(float, 5.0, "Seconds between runs.", 0.05, 86_400)
    model_file: str = setting(
        str,
        "",
        "File that keeps the published model and restores it at start-up. A calibration's folder "
        "is only read.",
    )
    blas_threads: int = setting(
        int, 1, "Threads that linear algebra may use; needs threadpoolctl.", 1, 256
    )
    results_folder: str = setting(
        str,
        "",
        "On SIGUSR1, make a last run, write the model and its report here, and exit.",
        added=True,
    )
    evidence_file: str = setting(
        str,
        "",
        "File that keeps a base's most telling driving with its model. Empty: beside `model_file`.",
        added=True,
    )
    estimator: str = setting(
        str, "estimator", "Node whose warnings mark samples as no evidence.", added=True
    )


@dataclass(frozen=True)
class RecordingSettings(Group):
    """Reading recordings, on the command line."""

    start: float = setting(float, 0.0, "Seconds after the first message to start at.", 0, 1e9)
    end: float | Literal["auto"] = setting(float, AUTO, "The same, to end at.", 0, 1e9)
    msg_path: tuple[str, ...] = setting(
        str, (), "Folders with .msg or .idl files, for types that a bag does not define."
    )
    time_column: str = setting(str, "", "A table's time column. Empty: found by its name.")
    time_unit: str = setting(
        str,
        AUTO,
        "The unit of that column.",
        choices=(AUTO, "s", "ms", "us", "ns", "min", "h", "d"),
    )
    row_rate: float = setting(
        float,
        0.0,
        "Rows per second of a table without usable times; 0 for none.",
        0,
        1e9,
        added=True,
    )


@dataclass(frozen=True)
class EstimatorSettings(TimingSettings, SensorSettings):
    """The `estimator` node."""

    identifier: str = setting(str, "multirate_id", "Node whose `centroid` topic gives the model.")
    model_file: str = setting(str, "", "A saved model to start with, or a calibration's folder.")
    max_lateness: float = setting(
        float, 1.0, "Seconds for which a late sample still corrects the past.", 0, 60
    )
    output_drift: float = setting(
        float,
        0.0,
        "Random walk of a bias on each output, in sensor standard deviations per √s. "
        "Above 0, a steady disturbance leaves no offset in the outputs.",
        0,
        1_000,
    )
    sensor_timeout: float = setting(
        float,
        0.5,
        "Seconds without a sample after which a sensor is stale (4 periods at least).",
        0,
        3_600,
        added=True,
    )
    base_frame: str = setting(
        str, "base_link", "Frame of `~/twist`, and of an odometry that names none.", added=True
    )
    publish_tf: bool = setting(
        bool, False, "Also publish the transform of `~/odometry`.", added=True
    )
    control_rate: float | Literal["auto"] = setting(
        float,
        AUTO,
        "Hz of `~/odometry`. `auto` is the model's, or else 50.",
        0.001,
        MAX_RATE,
        added=True,
    )
    odom_frame: str = setting(
        str, "", "Frame in which `~/odometry` is given. Empty: the odometry's.", added=True
    )
    base_link_frame: str = setting(
        str, "", "Frame whose pose that is. Empty: the odometry's.", added=True
    )
    map_frame: str = setting(
        str, "", "Frame of `~/global`. Empty: the pose sensor's, or else `map`.", added=True
    )
    publish_map_tf: bool = setting(
        bool, False, "Also publish the transform from that frame to the odometry's.", added=True
    )
    transform_time_offset: float = setting(
        float, 0.0, "Seconds by which the transforms are stamped ahead.", -10, 10, added=True
    )
    datum: tuple[float, ...] = setting(
        float, (), "Latitude and longitude of the map's origin. Empty: the first fix.", added=True
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.datum and not (len(self.datum) == 2 and abs(self.datum[0]) <= 90):
            raise SettingsError("'datum' must be a latitude and a longitude, as in [47.4, 8.5].")


@dataclass(frozen=True)
class ControllerSettings(Group):
    """The `controller` node. A list holds one value for all commands, or one for each."""

    identifier: str = setting(str, "multirate_id", "Node whose topics give the model.")
    estimator: str = setting(str, "estimator", "Node whose topics give the estimates.")
    model_file: str = setting(str, "", "The estimator's saved model, if it has one.")
    output_drift: float = setting(float, 0.0, "The estimator's, for the proof.", 0, 1_000)
    tracked: tuple[str, ...] = setting(
        str, (), "Outputs to control. Empty: the one that each command drives most."
    )
    references: tuple[str, ...] = setting(
        str, (), "Their set points, each as `topic:field`. Empty: the twist on `reference`."
    )
    reference_timeout: float = setting(
        float, 0.5, "Seconds without a reference that stop the robot.", 0.01, 3_600
    )
    delay_margin: float = setting(
        float, 0.15, "Latency to design for, in s. An older estimate stops the robot.", 0.001, 10
    )
    min_command: tuple[float, ...] = setting(
        float, (), "Lowest commands. Empty: as identified, or else twice as far as recorded."
    )
    max_command: tuple[float, ...] = setting(float, (), "Highest commands, likewise.")
    max_rate: tuple[float, ...] = setting(
        float,
        (),
        "Largest change per second. Empty: as identified, or else the whole range in 1 s.",
        1e-9,
        1e12,
    )
    neutral: tuple[float, ...] = setting(float, (0.0,), "The command that stops the robot.")
    authority: float = setting(
        float,
        1.0,
        "How much feedback may add, over what the reference itself needs; 0 for no such bound.",
        0,
        1_000,
    )
    anticipate: bool = setting(
        bool, True, "Extrapolate a steadily changing reference by the dead time."
    )
    stopping_distance: float = setting(
        float, 0.0, "Metres to stop within, for Nav2's `speed_limit`. 0: publish none.", 0, 1_000
    )
    nav2_max_speed: float = setting(
        float, 0.0, "Nav2's own top speed in m/s, which that limit must not raise.", 0, 100
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.stopping_distance and not self.nav2_max_speed:
            raise SettingsError(
                "'stopping_distance' needs 'nav2_max_speed', such as MPPI's vx_max. Nav2 would "
                "take a higher limit for a higher top speed."
            )


@dataclass(frozen=True)
class PathFollowerSettings(Group):
    """The example `path_follower.py`."""

    speed: float = setting(float, 0.2, "To drive at, in m/s.", 0.01, 100)
    max_speed: float = setting(float, 0.4, "Largest speed to command, in m/s.", 0, 100)
    max_turn: float = setting(float, 1.0, "Largest yaw rate to command, in rad/s.", 0, 100)


@dataclass(frozen=True)
class DashboardSettings(Group):
    """The `dashboard` node."""

    identifier: str = setting(str, "multirate_id", "Node whose topics give the model.")
    estimator: str = setting(str, "estimator", "Node whose topics give the estimates.")
    address: str = setting(
        str, "127.0.0.1", "To listen on. With 0.0.0.0, anyone on the network can see the page."
    )
    port: int = setting(int, 8750, "To listen on.", 1, 65_535)
    hosts: tuple[str, ...] = setting(
        str, (), "Names by which a browser may call this computer, beside its own."
    )


@dataclass(frozen=True)
class WaveformSettings(Group):
    """Excitation signals. A list holds one value for all inputs, or one for each."""

    waveform: str = setting(
        str, "prbs", "Kind of signal.", choices=("prbs", "multisine", "chirp", "steps")
    )
    amplitude: tuple[float, ...] = setting(float, (0.1,), "Largest swing about the offset.", 0, 1e9)
    offset: tuple[float, ...] = setting(float, (0.0,), "Centre of the swing.")
    neutral: tuple[float, ...] = setting(float, (0.0,), "The command that stops the robot.")
    rate_limit: tuple[float, ...] = setting(
        float, (0.0,), "Largest change per second; 0 for no limit.", 0, 1e12
    )
    band: tuple[float, ...] = setting(
        float, (0.1, 2.0), "Lowest and highest frequency, in Hz.", 1e-4, MAX_RATE
    )
    duration: float = setting(float, 30.0, "Length in seconds.", 0.1, 3_600)
    publish_rate: float = setting(float, 50.0, "Commands per second.", 1, 1_000)
    seed: int = setting(int, 0, "Seed of the random choices.", 0, 1e9)


@dataclass(frozen=True)
class ExcitationSettings(WaveformSettings):
    """The `excitation` node."""

    inputs: tuple[str, ...] = setting(str, (), "Commands to drive, each as `topic:field`.")
    autostart: bool = setting(bool, False, "Move without waiting for the `~/start` service.")
    watch: tuple[str, ...] = setting(str, (), "Sensor topics whose silence stops the robot.")
    watch_timeout: float = setting(float, 0.5, "Seconds of silence that do so.", 0.01, 3_600)
    stop_when_accepted: bool = setting(bool, False, "Stop once a new model is accepted.")
    identifier: str = setting(str, "multirate_id", "Node whose `centroid` topic tells that.")


@dataclass(frozen=True)
class CalibrationSettings(Group):
    """The `calibration` node. Each is also an argument of `calibrate.launch.py`."""

    max_speed: float = setting(float, 0.0, "Largest speed to command, either way, in m/s.", 0, 100)
    max_turn: float = setting(
        float, 0.0, "Largest yaw rate to command, in rad/s; or steering angle, in rad.", 0, 100
    )
    radius: float = setting(
        float, 0.0, "Metres that the robot's centre may move from its start.", 0, 1_000
    )
    command: str = setting(str, "", "Topic of the base's commands. Empty: found.")
    odometry: str = setting(str, "", "Topic of its odometry. Empty: found.")
    imu: str = setting(str, "", "Topic of its IMU, or `none`. Empty: found.")
    drive: str = setting(
        str,
        AUTO,
        "It turns on the spot, also moves sideways, or is a car that takes a yaw rate or an angle.",
        choices=(AUTO, *DRIVES),
    )
    driving_time: float = setting(float, 90.0, "Most seconds of driving.", 10, 3_600)
    tolerance: float = setting(
        float, 0.05, "A range is tight within this share of its figure, either side.", 0, 1
    )
    publish_rate: float = setting(
        float, 50.0, "Commands per second, and the model's rate.", 5, 1_000
    )
    watch_timeout: float = setting(
        float, 0.5, "Seconds of a sensor's silence that stop the robot.", 0.01, 3_600
    )
    out: str = setting(str, "calibration", "Folder for the results; numbered if it is in use.")
    distro: str = setting(
        str, AUTO, "To tune for. `auto` is the sourced one, or jazzy.", choices=(AUTO, *DISTROS)
    )
    seed: int = setting(int, 0, "Seed of the random choices.", 0, 1e9)
    scan: str = setting(str, "", "Topic of its 2D lidar, or `none`. Empty: found.", added=True)
    pose: str = setting(str, "", "Topic of a pose from outside its wheels, if any.", added=True)
    robot_radius: float = setting(
        float, 0.3, "Metres from the robot's centre to its farthest part.", 0.01, 10, added=True
    )
    clearance: float = setting(
        float, 0.15, "Metres to keep between that and all that the lidar sees.", 0, 10, added=True
    )
    deadman: str = setting(
        str,
        "",
        "It drives only while this is held: `/joy:buttons[4]`, or a topic of Bool.",
        added=True,
    )
    previous: str = setting(
        str, "", "An earlier calibration's folder, to say what has changed since.", added=True
    )
    no_return_is_free: bool = setting(
        bool,
        False,
        "For halls: a beam that once returned, and now does not, shows free floor. The robot may "
        "then hit black objects.",
        added=True,
    )


@dataclass(frozen=True)
class RobotSettings(Group):
    """The `sim_robot` node. The rates, the noise and the jitter are those of the linear robot."""

    odom_rate: float = setting(float, 20.0, "Odometry messages per second.", 0.1, 200)
    imu_rate: float = setting(float, 50.0, "IMU messages per second.", 0.1, 200)
    noise: float = setting(float, 0.02, "Standard deviation of the sensor noise.", 0, 100)
    jitter: float = setting(float, 0.1, "Timing jitter, as a share of each period.", 0, 0.45)
    motor_gain: float = setting(float, 1.0, "Factor on the commands; below 1 is weak.", -100, 100)
    dead_time: float = setting(float, 0.0, "Seconds before a command acts.", 0, 10)
    stamped: bool = setting(bool, False, "Take TwistStamped in place of Twist.")
    seed: int = setting(int, 0, "Seed of the noise.", 0, 1e9)
    robot: str = setting(
        str,
        "linear",
        "Or, with a lidar in a room: create3, turtlebot3, jackal, rosbot_xl, f1tenth or go2.",
        added=True,
    )
    quirks: tuple[str, ...] = setting(
        str, (), "Its faults, such as `wheel_reversed`. An unknown one lists all.", added=True
    )


@dataclass(frozen=True)
class DemoSettings(RobotSettings):
    """The `demo` node, which scores the model against the robot that it is told of."""

    plot: str = setting(str, "demo_output/tracking.png", "Where the plot is saved.")
    tracking_time: float = setting(float, 10.0, "Seconds of each tracking run.", 2, 3_600)


@dataclass(frozen=True)
class LearningDemoSettings(RobotSettings):
    """The `learning_demo` node, a simulated robot that is driven as with a joystick."""

    minutes: float = setting(
        float, 10.0, "Of driving. From 5 on, it meets a payload and a gyro fault.", 0.2, 600
    )
    out: str = setting(str, "demo_output", "Folder for the model and its report.")


NODE_PARAMETERS = {
    name
    for group in (
        IdentifierSettings,
        EstimatorSettings,
        ControllerSettings,
        PathFollowerSettings,
        DashboardSettings,
        ExcitationSettings,
        LearningDemoSettings,
        CalibrationSettings,
        DemoSettings,
    )
    for name in group.rules()
}
