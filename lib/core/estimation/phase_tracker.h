// Follows the oscillators' phase along a block: y[n] = exp(j theta[n]) (H x)[n] + w[n].
//
// With s = H mean from the soft symbols and e the residual, Im(e conj(s)) / |s|^2 measures what is
// left of theta[n], with a precision of 2 |s|^2 / (noise + interference). theta is taken for a
// random walk, and smoothed by a Kalman filter from each side. A sample's own measurement is left
// out of its estimate, so that its noise cannot confirm itself. That also makes the residual a fair
// judge of the walk's variance, which is chosen by it.
//
// The tracker sleeps until the residual shows phase noise: slow errors across s, and none along it.
// A wrong channel or wrong symbols would leave both alike.
#pragma once

#include "estimation/block_channel.h"

namespace hrisotfs
{

class PhaseTracker
{
public:
    explicit PhaseTracker(const Waveform& waveform);

    /// For a new block. With a `walk`, as another block had it, the tracker starts awake.
    void reset(float walk);
    /// The variance of theta's step; 0 while it sleeps.
    float walk() const { return walk_; }
    /// Whether that walk would show beside this noise, if it were not followed.
    bool matters(float noise) const;
    /// y with theta taken out.
    const Plane& samples(const Plane& y) const { return updated_ ? turned_ : y; }

    /// `error` is the residual of samples(y), and `weights` its precisions. Returns the power that
    /// the new theta takes from it, over the noise.
    float update(const Plane& y, const Plane& error, const RowValues& weights);

    /// Adds theta's mean and slope to the paths, which then describe y itself.
    void fold_into(Taps& taps) const;

private:
    float first_walk(const Plane& y, const Plane& error, const RowValues& weights);

    float walk_ = 0;
    bool updated_ = false;
    Plane pieces_;   ///< the residual across and along s, summed over a few rows
    Plane evidence_; ///< the precision of each measurement, and its value times that
    Plane forward_;  ///< the same for the filter that runs forward
    Plane edges_;    ///< the states with which each filter enters each slot
    Plane phase_;    ///< theta in the real part
    Plane trial_;
    Plane best_;
    Plane turned_;
};

} // namespace hrisotfs
