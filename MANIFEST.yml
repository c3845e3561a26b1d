title: gr-hrisotfs
version: 0.2.1
brief: OTFS through a hybrid reconfigurable intelligent surface
tags: [OTFS, RIS, channel emulator, LDPC, modem]
author: [The gr-hrisotfs project]
copyright_owner: [The gr-hrisotfs project]
license: GPL-3.0-or-later
gr_supported_version: ["3.10"]
description: |-
  A fast-moving user sends OTFS frames, a surface senses their preamble and steers itself, and the
  base station estimates the channel and detects the data jointly. It runs in Companion, in scripts
  and between radios.
file_format: 1
