id: hrisotfs_file_transmitter
label: OTFS File Transmitter
category: '[HRIS OTFS]'
flags:
- python
parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: waveform
  hide: part
- id: path
  label: File
  dtype: file_open
  default: ''
- id: fec
  label: FEC
  dtype: string
  default: none
  options:
  - none
  - conv
  - ldpc
- id: interleave
  label: Interleave
  dtype: enum
  default: 'True'
  options:
  - 'True'
  - 'False'
  option_labels:
  - 'Yes'
  - 'No'
  hide: ${ 'part' if fec == 'conv' else 'all' }
- id: code_rate
  label: Code Rate
  dtype: string
  default: 1/2
  options:
  - 1/3
  - 1/2
  - 2/3
  - 3/4
  - 5/6
  hide: ${ 'none' if fec == 'ldpc' else 'all' }
- id: interleave_blocks
  label: Interleave Blocks
  dtype: enum
  default: 'False'
  options:
  - 'False'
  - 'True'
  option_labels:
  - 'No'
  - 'Yes'
  hide: ${ 'part' if fec == 'ldpc' else 'all' }
- id: amplitude
  label: Amplitude
  dtype: real
  default: '0.2'
- id: radio_rate
  label: Radio Rate (Hz)
  dtype: raw
  default: None
- id: repeats
  label: Repeats
  dtype: int
  default: '1'
- id: buffer_samples
  label: Driver Buffer
  dtype: int
  default: '131072'
  hide: part
- id: flush_samples
  label: Flush
  dtype: int
  default: '4456448'
  hide: part
- id: offset_hz
  label: Offset (Hz)
  dtype: real
  default: '0'
  hide: part
inputs:
- id: settings
  domain: message
  optional: true
  hide: ${ fec != 'ldpc' }
outputs:
- label: out
  domain: stream
  dtype: complex
asserts:
- ${ waveform.sync }
- ${ gr_hrisotfs.blocks.payload_capacity(waveform, fec, code_rate, str(interleave_blocks) == "True") > 0 }
- ${ 1e-6 <= amplitude <= 1e6 }
- ${ repeats >= 1 }
- ${ 0 <= buffer_samples <= 2**18 }
- ${ flush_samples >= 0 }
- ${ gr_hrisotfs.modem.rates.checked_offset(offset_hz, gr_hrisotfs.modem.rates.checked_radio_rate(radio_rate, waveform.sample_rate, offset_hz), waveform.sample_rate, True) is not None }
templates:
  imports: import gr_hrisotfs.blocks
  make: |-
    gr_hrisotfs.blocks.FileTransmitter(
        waveform=${waveform},
        path=${path},
        fec=${fec},
        interleave=${interleave},
        amplitude=${amplitude},
        radio_rate=${radio_rate},
        repeats=${repeats},
        buffer_samples=${buffer_samples},
        flush_samples=${flush_samples},
        offset_hz=${offset_hz},
        code_rate=${code_rate},
        interleave_blocks=${interleave_blocks})
  callbacks:
  - set_code_rate(${code_rate})
documentation: |
  An OTFS Transmitter that sends one file with its size, and ends when that has left the
  radio's driver. The waveform needs its Sync Field.

  Parameters
  Waveform: the id of an OTFS Waveform block.
  File: the file to send.
  FEC: conv is gr-fec's convolutional code of rate 1/2, and ldpc is that of 5G. Both ends must
      agree. With ldpc, the signal tells the receiver its modulation and rate.
  Interleave: spread the bits of conv over the block. Both ends must agree.
  Code Rate: of ldpc.
  Interleave Blocks: spread ldpc over a frame's blocks, against slow fading. Both ends then hold
      a frame.
  Amplitude: the RMS, where 1 is a DAC's full scale. The default leaves 14 dB for the peaks.
  Radio Rate (Hz): 1.4 to 2000 times the Sample Rate of the waveform. None stands for twice.
  Repeats: copies of the file, which fill each other's gaps at the receiver.
  Driver Buffer: in samples, for a driver that sends only whole buffers; 131072 for a HackRF.
      Bursts are padded to fill them, and a stream begins with that much silence and 0.1 s.
  Flush: the most samples of silence to send after the end, since drivers discard their queues.
      4456448 serves every common one; less is sent if the radio's pace shows a shorter queue.
  Offset (Hz): the signal's centre above the radio's; 0.8 of the Sample Rate clears the DC
      spike. If the Radio Rate is None, it becomes the least multiple that holds the signal.

  Inputs
  settings: with ldpc, a dictionary or a pair with modulation or code_rate. It holds from the
      next frame or burst on.

  Outputs
  out: samples at the Radio Rate.
file_format: 1
