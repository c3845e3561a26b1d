id: hrisotfs_stream_view
label: QT GUI HRIS Stream
category: '[HRIS OTFS]'
flags:
- python
parameters:
- id: scenario
  label: Scenario
  dtype: raw
  default: scenario
  hide: part
- id: sample_rate
  label: Sample Rate (Hz)
  dtype: real
  default: samp_rate
- id: waveform
  label: Waveform
  dtype: raw
  default: None
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  default: ''
  hide: part
inputs:
- id: report
  domain: message
asserts:
- ${ sample_rate >= 1 }
templates:
  imports: import gr_hrisotfs.gui
  make: |-
    gr_hrisotfs.gui.StreamView(
        scenario=${scenario},
        sample_rate=${sample_rate},
        waveform=${waveform})
    ${gui_hint() % ('self.%s.widget' % id)}
documentation: |
  What an HRIS Stream Emulator reports: the phases, the beam pattern, a map if the scenario has
  the user's position, and the SNR and the beam loss over the stream's last 10 s.

  Parameters
  Scenario: the emulator's.
  Sample Rate (Hz): the emulator's.
  Waveform: the emulator's.
  GUI Hint: the place in the window: row, column, row span, column span.

  Inputs
  report: from the HRIS Stream Emulator.
file_format: 1
