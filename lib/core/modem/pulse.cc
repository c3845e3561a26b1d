#include <hrisotfs/pulse.h>

#include "support/turns.h"

namespace hrisotfs
{
namespace
{

constexpr double kPi = kTwoPi / 2;

double sinc(double x)
{
    if (x == std::round(x)) {
        return x == 0 ? 1 : 0;
    }
    return std::sin(kPi * x) / (kPi * x);
}

} // namespace

// As sums of sincs, the pulses have none of the 0 / 0 points of their usual forms.
double root_raised_cosine(double time)
{
    const double edge = kRolloff * time;
    return (1 - kRolloff) * sinc((1 - kRolloff) * time) +
           kRolloff * (std::cos(kPi * (time + 0.25)) * sinc(edge + 0.25) +
                       std::cos(kPi * (time - 0.25)) * sinc(edge - 0.25));
}

double raised_cosine(double time)
{
    return sinc(time) * kPi / 4 * (sinc(kRolloff * time + 0.5) + sinc(kRolloff * time - 0.5));
}

} // namespace hrisotfs
