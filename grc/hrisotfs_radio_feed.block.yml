id: hrisotfs_radio_feed
label: OTFS Radio Feed
category: '[HRIS OTFS]'
flags:
- python
parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: waveform
  hide: part
- id: radio_rate
  label: Radio Rate (Hz)
  dtype: raw
  default: None
- id: bursts
  label: Bursts
  dtype: enum
  default: 'False'
  options:
  - 'True'
  - 'False'
  option_labels:
  - 'Yes'
  - 'No'
- id: buffer_samples
  label: Driver Buffer
  dtype: int
  default: '0'
  hide: part
- id: flush_samples
  label: Flush
  dtype: int
  default: '0'
  hide: part
inputs:
- label: in
  domain: stream
  dtype: complex
outputs:
- label: out
  domain: stream
  dtype: complex
asserts:
- ${ waveform.sync }
- ${ gr_hrisotfs.modem.rates.checked_radio_rate(radio_rate, waveform.sample_rate) > 0 }
- ${ 0 <= buffer_samples <= 2**18 }
- ${ flush_samples >= 0 }
templates:
  imports: import gr_hrisotfs.blocks
  make: |-
    gr_hrisotfs.blocks.RadioFeed(
        waveform=${waveform},
        radio_rate=${radio_rate},
        bursts=${bursts},
        buffer_samples=${buffer_samples},
        flush_samples=${flush_samples})
documentation: |
  The last block before a radio's sink. It adds the silence that drivers need, and tags bursts.

  Parameters
  Waveform: the id of an OTFS Waveform block.
  Radio Rate (Hz): 1.4 to 2000 times the Sample Rate of the waveform. None stands for twice.
  Bursts: the Packet Encoder takes PDUs. Each burst gets tx_sob, packet_len, tx_eob, and the
      PDU's tx_time.
  Driver Buffer: in samples, for a driver that sends only whole buffers; 131072 for a HackRF.
      Bursts are padded to fill them, and a stream begins with that much silence and 0.1 s.
  Flush: the most samples of silence to send after the end, since drivers discard their queues.
      4456448 serves every common one; less is sent if the radio's pace shows a shorter queue.

  Inputs
  in: shaped samples, already at the Radio Rate.

  Outputs
  out: for the sink.
file_format: 1
