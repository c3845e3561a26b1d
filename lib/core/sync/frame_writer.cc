#include "sync/frame_writer.h"

namespace hrisotfs
{
namespace
{

// One block of the default grid gives some hundreds.
constexpr double kMirrorIsSure = 40;
// What it takes to change the verdict of an earlier burst.
constexpr double kMirrorInertia = 3;
// The error of the fields' carrier, in Doppler bins, from which on the pilots are asked too. The
// receiver allows one bin for it.
constexpr double kCoarseCarrier = 0.3;
constexpr int kMostProbed = 4; // blocks of a frame
constexpr double kMultipleMemory = 0.9;
constexpr int kMeteredWhenSettled = 1; // blocks of a frame

void conjugate(Sample* symbols, int count)
{
    std::transform(symbols, symbols + count, symbols, [](Sample x) { return std::conj(x); });
}

} // namespace

FrameWriter::FrameWriter(const Waveform& waveform)
    : waveform_(waveform), probe_(waveform), evidence_(waveform), meter_(waveform),
      symbols_(waveform.sync_length() + waveform.cp_length() + waveform.block_length())
{
}

void FrameWriter::forget()
{
    mirror_evidence_ = 0;
    last_carrier_.reset();
    leftover_ = {};
}

MatchedFilter::Request FrameWriter::request_for(const Placement& placement, int block) const
{
    MatchedFilter::Request request = placement.first_block;
    request.start += 2 * (1 + request.clock) * block * waveform_.block_period();
    request.dc = placement.dc[block];
    return request;
}

FrameWriter::Findings FrameWriter::operator()(const SampleStore& signal, const SampleStore& image,
                                              const Placement& placement,
                                              std::vector<Sample>& frame)
{
    const auto blocks = static_cast<int>(placement.dc.size());
    const int length = waveform_.block_length();
    judge_mirror(signal, placement);
    const double carrier = refine_carrier(signal, placement);
    for (int block = 0; block < blocks && (block < kMeteredWhenSettled || !meter_.settled());
         ++block) {
        meter_.add(signal, image, request_for(placement, block));
    }
    const Sample imbalance = meter_.imbalance();

    frame.resize(waveform_.segment_start(blocks));
    for (int block = 0; block < blocks; ++block) {
        MatchedFilter::Request request = request_for(placement, block);
        request.carrier = carrier;
        Sample* out = frame.data() + waveform_.block_start(block);
        filter_(signal, request, length, out);
        if (imbalance != Sample{}) {
            request.carrier = -carrier;
            request.dc =
                &image == &signal ? request.dc : image.mean(std::llround(request.start), length);
            filter_(image, request, length, symbols_.data());
            for (int n = 0; n < length; ++n) {
                out[n] -= imbalance * std::conj(symbols_[n]);
            }
        }
        if (mirrored_) {
            conjugate(out, length);
        }
    }
    return {carrier, mirrored_, imbalance, weigh_fields(signal, placement)};
}

void FrameWriter::filter_from_field(const SampleStore& signal, MatchedFilter::Request request,
                                    int count, bool mirrored)
{
    request.start -= 2 * (1 + request.clock) * (waveform_.sync_length() + waveform_.cp_length());
    filter_(signal, request, count, symbols_.data());
    if (mirrored) {
        conjugate(symbols_.data(), count);
    }
}

/// The mean evidence of a few fields, spread over the frame.
double FrameWriter::weigh_fields(const SampleStore& signal, const Placement& placement)
{
    const auto blocks = static_cast<int>(placement.dc.size());
    const int count = std::min(blocks, kMostProbed);
    double total = 0;
    for (int i = 0; i < count; ++i) {
        filter_from_field(signal, request_for(placement, i * blocks / count),
                          waveform_.sync_length(), mirrored_);
        total += evidence_(symbols_.data());
    }
    return total / count;
}

PilotProbe::Result FrameWriter::probe(const SampleStore& signal,
                                      const MatchedFilter::Request& request, bool mirrored)
{
    filter_from_field(signal, request, static_cast<int>(symbols_.size()), mirrored);
    return probe_(symbols_);
}

double FrameWriter::mirror_evidence(const SampleStore& signal,
                                    const MatchedFilter::Request& request)
{
    return probe(signal, request, true).upright - probe(signal, request, false).upright;
}

void FrameWriter::judge_mirror(const SampleStore& signal, const Placement& placement)
{
    const auto blocks = static_cast<int>(placement.dc.size());
    for (int block = 0; block < blocks && std::abs(mirror_evidence_) < kMirrorIsSure; ++block) {
        mirror_evidence_ += mirror_evidence(signal, request_for(placement, block));
    }
    mirrored_ = mirror_evidence_ > (mirrored_ ? -kMirrorInertia : kMirrorInertia);
}

double FrameWriter::refine_carrier(const SampleStore& signal, const Placement& placement)
{
    const double bin = 1.0 / waveform_.block_length();
    const double precision = placement.fields.precision;
    if (precision * bin * bin * kCoarseCarrier * kCoarseCarrier > 1 ||
        waveform_.pilot_columns() == 0) {
        return placement.first_block.carrier;
    }
    std::vector<PilotProbe::Result> results;
    for (int block = 0; block < std::min(static_cast<int>(placement.dc.size()), kMostProbed);
         ++block) {
        results.push_back(probe(signal, request_for(placement, block), mirrored_));
    }
    const int slots = waveform_.doppler_bins();
    double fine = 0;
    double best = -std::numeric_limits<double>::infinity();
    for (int step = -slots; step < slots; ++step) {
        const double error = step * bin / 2;
        double score = -error * error * precision / 2;
        for (const PilotProbe::Result& result : results) {
            score += result.scores[(step + 2 * slots) % (2 * slots)];
        }
        if (score > best) {
            best = score;
            fine = error;
        }
    }
    const double sign = mirrored_ ? -1 : 1;
    const double assumed = sign * placement.first_block.carrier;
    std::vector<CarrierGuess> guesses{{sign * placement.fields.value, precision}};
    for (const PilotProbe::Result& result : results) {
        guesses.push_back(probe_.from_phase(result, fine));
        guesses.back().value += assumed;
    }
    return sign * choose_multiple(assumed + fine, guesses);
}

/// Adds the multiple of 1 / M that brings `fine` nearest to these and earlier guesses. The
/// carrier may drift from frame to frame, but by less than half of that.
double FrameWriter::choose_multiple(double fine, const std::vector<CarrierGuess>& guesses)
{
    const auto whole = [rows = waveform_.delay_bins()](double x) {
        return std::round(x * rows) / rows;
    };
    fine += whole(last_carrier_.value_or(fine) - fine);
    double precision = kMultipleMemory * leftover_.precision;
    double total = precision * leftover_.value;
    for (const CarrierGuess& guess : guesses) {
        precision += guess.precision;
        total += guess.precision * (guess.value - fine);
    }
    const double shift = whole(total / precision);
    leftover_ = {total / precision - shift, precision};
    last_carrier_ = fine + shift;
    return fine + shift;
}

} // namespace hrisotfs
