# A Qblox Cluster with a QCM-RF and a QRM-RF; it needs lamalab's extra `qblox`. See docs/lab.md for
# the wiring and first power-up, and docs/instruments.md for the keys. Nothing connects while an
# address is missing.
instruments:
  cluster:
    type: qblox_instruments.Cluster
    init:
      identifier: FILL-IN  # its IP address; for a name, Qblox's driver searches the network
    parameters:
      reference_source: {initial_value: external}  # 10 MHz

  awg:
    type: lamalab_drivers.qblox.QbloxAwg
    init:
      driver: cluster
      drive:
        slot: 2  # the QCM-RF
        output: 0
        lo: 5.5 GHz
        attenuation: 30  # dB
        mixer: {offset_i: 0 mV, offset_q: 0 mV, imbalance: 1, skew: 0}
      readout:
        slot: 4  # the QRM-RF
        lo: 7.145 GHz
        attenuation: 30
        mixer: {offset_i: 0 mV, offset_q: 0 mV, imbalance: 1, skew: 0}

  digitizer:
    type: lamalab_drivers.qblox.QbloxDigitizer
    init:
      awg: awg
      attenuation: 0  # dB
      cable_delay: 150 ns  # from playing the pulse to the start of the echo

  # Any QCoDeS driver will do.
  bias_source:
    type: qcodes.instrument_drivers.yokogawa.YokogawaGS200
    address: FILL-IN

  flux_source:
    type: lamalab_drivers.RampedBias
    init:
      parameter: bias_source.voltage
      limits: [-1, 1]  # what your flux line can take, in the unit of the parameter
      step: 0.001
      rate: 0.05  # per second

  # Start from the design values. `lamalab calibrate` measures all of them but the loop area.
  magnetometer:
    type: lamalab.Magnetometer
    init:
      awg: awg
      digitizer: digitizer
      flux_source: flux_source
      transmon:
        calibrated: false
        frequency: 5.4 GHz
        anharmonicity: -250 MHz
        coherence: {t1: 5 us, t1_21: 3 us, t2: 5 us}
        drive:
          gate_duration: 24 ns
          rabi_01: 100 MHz  # at full scale
          rabi_12: 141 MHz
        readout:
          frequency: 7.195 GHz
          amplitude: 0.5  # of full scale
          duration: 400 ns
          reset_time: 50 us
          centres: [[30 mV, -30 mV], [-30 mV, -20 mV], [-20 mV, 40 mV]]
          noise: 10 mV
          assignment: [[0.96, 0.02, 0.02], [0.02, 0.96, 0.02], [0.02, 0.02, 0.96]]
        flux:
          max_frequency: 6 GHz
          sweet_spot_bias: 0
          bias_per_flux_quantum: 2.5
          bias: -0.5  # opening the station for a run ramps to this
          loop_area: 4.8e-10  # m²
