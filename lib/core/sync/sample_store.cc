#include "sync/sample_store.h"

#include "support/turns.h"

#define HWY_TARGET_INCLUDE "sync/sample_store.cc"
#include "support/for_each_target.h"

#include <stdexcept>

HWY_BEFORE_NAMESPACE();
namespace hrisotfs::HWY_NAMESPACE
{

Sample mean_of(const Sample* samples, int count)
{
    Complex total = complex_zero();
    Real used = zero();
    for (int n = 0; n < count; n += kLanes) {
        const Complex x = load_samples(samples + n, count - n);
        const Mask good = hn::And(usable(x), below(n, count));
        total = total + keep(good, x);
        used = used + hn::IfThenElseZero(good, splat(1.0F));
    }
    return sum(total) / std::max(sum(used), 1.0F);
}

float peak_of(const Sample* samples, int count)
{
    Real most = splat(1e-36F);
    for (int n = 0; n < count; n += kLanes) {
        const Complex x = load_samples(samples + n, count - n);
        most = hn::Max(most, hn::IfThenElseZero(usable(x), hn::Max(hn::Abs(x.re), hn::Abs(x.im))));
    }
    return hn::GetLane(hn::MaxOfLanes(Tag(), most));
}

Covariance covariance_of(const Sample* first, const Sample* second, int count, float largest)
{
    const Real scale = splat(1 / largest);
    Complex sum_a = complex_zero();
    Complex sum_b = complex_zero();
    Complex plain = complex_zero();
    Complex pseudo = complex_zero();
    Real energy = zero();
    Real used = zero();
    for (int n = 0; n < count; n += kLanes) {
        Complex a = load_samples(first + n, count - n);
        Complex b = load_samples(second + n, count - n);
        const Mask good = hn::And(hn::And(usable(a), usable(b)), below(n, count));
        a = keep(good, a) * scale;
        b = keep(good, b) * scale;
        sum_a = sum_a + a;
        sum_b = sum_b + b;
        plain = add_mul_conj(plain, a, b);
        pseudo = add_mul(pseudo, a, b);
        energy = energy + add_dot(norm(a), b, b);
        used = used + hn::IfThenElseZero(good, splat(1.0F));
    }
    const double share = 1 / std::max<double>(sum(used), 1);
    const Wide mean_a = Wide(sum(sum_a)) * share;
    const Wide mean_b = Wide(sum(sum_b)) * share;
    const double square = static_cast<double>(largest) * largest;
    return {square * (Wide(sum(plain)) * share - mean_a * std::conj(mean_b)),
            square * (Wide(sum(pseudo)) * share - mean_a * mean_b),
            square * (sum(energy) * share - std::norm(mean_a) - std::norm(mean_b))};
}

} // namespace hrisotfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hrisotfs
{

void SampleStore::append(const Sample* samples, std::size_t count)
{
    const auto* parts = reinterpret_cast<const float*>(samples);
    parts_.insert(parts_.end(), parts, parts + 2 * count);
}

void SampleStore::append_blanks(std::size_t count)
{
    parts_.resize(parts_.size() + 2 * count, std::numeric_limits<float>::quiet_NaN());
}

void SampleStore::forget_before(std::int64_t position)
{
    // Only when that moves fewer samples than it frees.
    const std::int64_t count = std::min(position, end()) - first_;
    if (count > end() - position) {
        parts_.erase(parts_.begin(), parts_.begin() + 2 * count);
        first_ += count;
    }
}

const Sample* SampleStore::at(std::int64_t position, std::int64_t count) const
{
    if (position < first_ || position + count > end()) {
        throw std::logic_error("the synchroniser asked for samples that it does not hold");
    }
    return reinterpret_cast<const Sample*>(parts_.data()) + (position - first_);
}

Sample SampleStore::mean(std::int64_t position, int count) const
{
    return HRISOTFS_KERNEL(mean_of)(at(position, count), count);
}

Sample SampleStore::dc(std::int64_t position, int count) const
{
    std::vector<Sample> means(7);
    const int piece = count / static_cast<int>(means.size());
    for (Sample& value : means) {
        value = mean(position, piece);
        position += piece;
    }
    return median(std::move(means));
}

Sample median(std::vector<Sample> values)
{
    const auto middle = [&](auto part) {
        std::sort(values.begin(), values.end(),
                  [&](Sample a, Sample b) { return part(a) < part(b); });
        return part(values[values.size() / 2]) / 2 + part(values[(values.size() - 1) / 2]) / 2;
    };
    return {middle([](Sample x) { return x.real(); }), middle([](Sample x) { return x.imag(); })};
}

float peak(const Sample* samples, int count) { return HRISOTFS_KERNEL(peak_of)(samples, count); }

Covariance covariance(const Sample* a, const Sample* b, int count)
{
    const float largest = a == b ? peak(a, count) : std::max(peak(a, count), peak(b, count));
    return HRISOTFS_KERNEL(covariance_of)(a, b, count, largest);
}

} // namespace hrisotfs
#endif
