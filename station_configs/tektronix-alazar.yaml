# A Tektronix AWG5208 and an AlazarTech ATS9360. See docs/lab.md for the wiring and first
# power-up, and docs/instruments.md for the keys. Nothing connects while an address is missing.
instruments:
  tektronix:
    type: qcodes.instrument_drivers.tektronix.TektronixAWG5208
    address: FILL-IN  # TCPIP0::<IP address>::inst0::INSTR
    parameters:
      clock_source: {initial_value: "Internal, 10 MHZ ref."}

  alazar:
    type: qcodes.instrument_drivers.AlazarTech.AlazarTechATS9360
    init: {system_id: 1, board_id: 1}  # on Linux, add dll_path: libATSApi.so

  # The local oscillators. Any QCoDeS drivers will do; set their power to what your mixers need.
  drive_source:
    type: qcodes.instrument_drivers.rohde_schwarz.RohdeSchwarzSGS100A
    address: FILL-IN
    parameters:
      frequency: {initial_value: 5.5e9}

  readout_source:
    type: qcodes.instrument_drivers.rohde_schwarz.RohdeSchwarzSGS100A
    address: FILL-IN
    parameters:
      frequency: {initial_value: 7.175e9}

  awg:
    type: lamalab_drivers.tektronix.TektronixAwg
    init:
      driver: tektronix
      sample_rate: 2.5 GHz
      marker_level: 1 V  # marker 1 of the readout's I channel triggers the digitizer
      drive:
        channels: [1, 2]  # I, Q
        amplitude: 0.25 V  # full scale, peak to peak
        lo: drive_source.frequency
        lo_switch: drive_source.status
        mixer: {offset_i: 0 mV, offset_q: 0 mV, imbalance: 1, skew: 0}
      readout:
        channels: [3, 4]
        amplitude: 0.25 V
        lo: readout_source.frequency
        lo_switch: readout_source.status
        mixer: {offset_i: 0 mV, offset_q: 0 mV, imbalance: 1, skew: 0}

  digitizer:
    type: lamalab_drivers.alazar.AlazarDigitizer
    init:
      driver: alazar
      awg: awg
      sample_rate: 1 GHz
      reference: external  # 10 MHz
      trigger_level: 0.5 V
      cable_delay: 0 ns  # from the trigger to the start of the echo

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
