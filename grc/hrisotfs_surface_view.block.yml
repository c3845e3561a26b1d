id: hrisotfs_surface_view
label: QT GUI HRIS Surface
category: '[HRIS OTFS]'
flags:
- python
parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: waveform
  hide: part
- id: scenario
  label: Scenario
  dtype: raw
  default: scenario
  hide: part
- id: truth
  label: True Directions
  dtype: enum
  default: 'True'
  options:
  - 'True'
  - 'False'
  option_labels:
  - 'Yes'
  - 'No'
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  default: ''
  hide: part
inputs:
- label: paths
  domain: stream
  dtype: float
  vlen: 96
- label: phases
  domain: stream
  dtype: float
  vlen: ${ scenario.elements }
asserts:
- ${ scenario.max_doppler_hz <= waveform.doppler_limit_hz }
- ${ waveform.preamble_slots >= scenario.preamble_slots }
- ${ waveform.max_delay >= scenario.longest_delay(waveform) + 2 * scenario.lead }
- ${ scenario.check(waveform) is None }
templates:
  imports: import gr_hrisotfs.gui
  make: |-
    gr_hrisotfs.gui.SurfaceView(
        waveform=${waveform},
        scenario=${scenario},
        truth=${truth})
    ${gui_hint() % ('self.%s.widget' % id)}
documentation: |
  The surface's phases, and its beam pattern with the paths' directions. With physical geometry
  these point at the sources. A slow display drops pictures, never samples.

  Parameters
  Waveform: the id of an OTFS Waveform block.
  Scenario: the id of an HRIS Scenario block.
  True Directions: whether to mark the directions that the scenario draws, and to show
      the user's true and estimated place on a map, if the scenario has a User Position or a
      drive with positions.
  GUI Hint: the place in the window: row, column, row span, column span.

  Inputs
  paths: one vector for each block: 16 paths of delay, Doppler (Hz), u, v, and the real and
      imaginary gain. Unused paths are zero. With physical geometry the source lies at (-u, -v),
      and each frame's tag curvature_per_m has one over each source's distance.
  phases: one vector of radians for each block. Element (x, y) is at x * Elements Y + y.
file_format: 1
