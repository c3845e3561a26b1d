// Whether a few doubtful fields add up to a signal, and where that signal began.
#pragma once

#include "sync/sync_field.h"

namespace hrisotfs
{

class Trial
{
public:
    /// How many samples before the first field earliest() and the search may read.
    static std::int64_t horizon(const Waveform& waveform, const FieldFinder& finder);

    explicit Trial(Field first) : first_(std::move(first)) {}
    const Field& first() const { return first_; }

    /// Takes each field in turn, the first too. Returns whether they prove a signal.
    bool add(const Field& field, const Waveform& waveform);

    /// The search may have passed over the first fields of a weak signal. This follows them
    /// backwards, but not before `floor`.
    Field earliest(const Waveform& waveform, FieldFinder& finder, const SampleStore& store,
                   double carrier, std::int64_t floor) const;

private:
    Field first_;
    int fields_ = 0;
    double evidence_ = 0;
};

} // namespace hrisotfs
