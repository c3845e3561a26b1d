// Between a block's LLRs and the LayeredDecoder's beliefs about each of its codewords.
#include "coding/layered_decoder.h"
#include "coding/layout.h"
#include "coding/signs.h"

#define HWY_TARGET_INCLUDE "coding/ldpc_decoder.cc"
#include "support/for_each_target.h"

#include "modem/for_modulation.h"

#include <algorithm>
#include <utility>

HWY_BEFORE_NAMESPACE();
namespace hrisotfs::HWY_NAMESPACE
{

/// NaN says nothing.
void quantise(const float* HWY_RESTRICT llr, int count, Soft* HWY_RESTRICT out)
{
    const hn::Rebind<Soft, Tag> narrow;
    const Real most = splat(kMostFromChannel);
    const auto convert = [&](Real x) HWY_ATTR {
        const Real known = hn::IfThenElseZero(hn::Eq(x, x), x * splat(-kUnit));
        return hn::DemoteTo(narrow, hn::NearestInt(hn::Min(hn::Max(known, hn::Neg(most)), most)));
    };
    int i = 0;
    for (; i + kLanes <= count; i += kLanes) {
        hn::StoreU(convert(load_real(llr + i)), narrow, out + i);
    }
    for (; i < count; ++i) {
        out[i] = hn::GetLane(convert(splat(llr[i])));
    }
}

// The rest are plain loops, which the compiler vectorises for each target.

template <int kBits>
void add_as(const Soft* HWY_RESTRICT block, int count, Soft* HWY_RESTRICT word)
{
    for (std::ptrdiff_t i = 0; i < count; ++i) {
        word[i] = static_cast<Soft>(word[i] + block[i * kBits]);
    }
}

/// Adds a codeword's LLRs to `word`. A bit that was sent twice gets both.
void gather(const Ldpc::Layout& layout, int index, const Soft* block, Soft* word)
{
    const auto add = HRISOTFS_FOR_MODULATION(add_as, layout.waveform.bits_per_symbol());
    for (const auto [in_word, in_block, count] : layout.stretches[index]) {
        add(block + in_block, count, word + in_word);
    }
}

void add_scaled(const Soft* HWY_RESTRICT in, Soft sign, int count, Soft* HWY_RESTRICT out)
{
    for (int i = 0; i < count; ++i) {
        out[i] = static_cast<Soft>(out[i] + sign * in[i]);
    }
}

void take_signs(const Soft* HWY_RESTRICT beliefs, int count, std::uint8_t* HWY_RESTRICT bits)
{
    for (int i = 0; i < count; ++i) {
        bits[i] = beliefs[i] < 0 ? 1 : 0;
    }
}

void to_llrs(const Soft* HWY_RESTRICT beliefs, int count, float* HWY_RESTRICT llr)
{
    for (int i = 0; i < count; ++i) {
        llr[i] = static_cast<float>(beliefs[i]) * (-1 / kUnit);
    }
}

} // namespace hrisotfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hrisotfs
{

class LdpcDecoder::State
{
public:
    explicit State(const Ldpc& code)
        : code_(code), layout_(code.layout()), length_(layout_.graph.length()),
          layers_(layout_.graph), block_(layout_.waveform.bits_per_block()),
          message_(layout_.info_bits() + Crc24::kBits), bits_(length_), signs_(length_)
    {
        for (int index = 0; index < layout_.codewords; ++index) {
            words_.push_back({Softs(length_), Softs(length_), Softs(layers_.messages()),
                              SignReader(layout_, index)});
        }
    }

    void reset()
    {
        for (Word& word : words_) {
            word.begun = word.passed = false;
        }
        iterations_ = 0;
    }

    bool decode(const float* llr, int iterations)
    {
        const int first = layout_.header_cells * layout_.waveform.bits_per_symbol();
        const int count = layout_.waveform.bits_per_block() - first;
        HRISOTFS_KERNEL(quantise)(llr + first, count, block_.get() + first);
        bool all = true;
        for (int index = 0; index < layout_.codewords; ++index) {
            if (!words_[index].passed) {
                take_channel(index);
                iterate(index, llr, iterations);
            }
            all = all && words_[index].passed;
        }
        const auto size = static_cast<int>(message_.size());
        return all && (layout_.codewords == 1 || kBlockCrc.holds(message_.data(), size));
    }

    void extrinsic(float* llr)
    {
        const std::ptrdiff_t order = layout_.waveform.bits_per_symbol();
        for (int index = 0; index < layout_.codewords; ++index) {
            const Word& word = words_[index];
            if (word.passed) {
                HRISOTFS_KERNEL(take_signs)
                (word.beliefs.get(), layout_.word_bits, bits_.data());
                layout_.graph.encode(bits_.data());
            }
            for (const auto [in_word, in_block, count] : layout_.stretches[index]) {
                float* out = llr + in_block;
                if (word.passed) {
                    constexpr float kSure[] = {-kCertain, kCertain};
                    const std::uint8_t* bits = bits_.data() + in_word;
                    for (int i = 0; i < count; ++i) {
                        out[i * order] = kSure[bits[i]];
                    }
                    continue;
                }
                const Soft* beliefs = word.beliefs.get() + in_word;
                const Soft* own = word.channel.get() + in_word;
                for (int i = 0; i < count; ++i) {
                    out[i * order] = static_cast<float>(own[i] - beliefs[i]) * (1 / kUnit);
                }
            }
        }
    }

    void info(std::uint8_t* bits, float* llr) const
    {
        std::copy_n(message_.begin(), layout_.info_bits(), bits);
        for (int index = 0; llr != nullptr && index < layout_.codewords; ++index) {
            const int first = index * layout_.share();
            const int count = std::min(layout_.share(), layout_.info_bits() - first);
            HRISOTFS_KERNEL(to_llrs)(words_[index].beliefs.get(), count, llr + first);
        }
    }

    int iterations() const { return iterations_; }

private:
    struct Word {
        Softs channel;
        Softs beliefs;
        Softs messages;
        SignReader sign_reader;
        bool begun = false;
        bool passed = false;
    };

    void take_channel(int index)
    {
        Word& word = words_[index];
        const auto add = HRISOTFS_KERNEL(add_scaled);
        if (std::exchange(word.begun, true)) {
            add(word.channel.get(), -1, length_, word.beliefs.get());
        } else {
            word.messages.clear();
            word.beliefs.clear();
            const int filled = layout_.graph.info_columns() * layout_.graph.lifting();
            std::fill(word.beliefs.get() + layout_.word_bits, word.beliefs.get() + filled,
                      kKnownZero);
        }
        word.channel.clear();
        HRISOTFS_KERNEL(gather)(layout_, index, block_.get(), word.channel.get());
        add(word.channel.get(), 1, length_, word.beliefs.get());
    }

    bool crc_holds(const std::vector<std::uint8_t>& bits) const
    {
        const Crc24& crc = layout_.codewords > 1 ? kCodewordCrc : kBlockCrc;
        return crc.holds(bits.data(), layout_.word_bits);
    }

    /// If the signs of `llr` are a codeword, that codeword replaces the decisions and the beliefs.
    bool passes_by_signs(Word& word, const float* llr)
    {
        if (!word.sign_reader.read(llr, signs_.data()) || !crc_holds(signs_)) {
            return false;
        }
        bits_.swap(signs_);
        constexpr Soft kSure[] = {kMostFromChannel, -kMostFromChannel};
        for (int i = 0; i < layout_.word_bits; ++i) {
            word.beliefs.get()[i] = kSure[bits_[i]];
        }
        return true;
    }

    void iterate(std::ptrdiff_t index, const float* llr, int iterations)
    {
        Word& word = words_[index];
        int left = iterations;
        while (left > 0 && !word.passed) {
            const bool holds = layers_.run(word.beliefs.get(), word.messages.get(), left);
            HRISOTFS_KERNEL(take_signs)(word.beliefs.get(), layout_.word_bits, bits_.data());
            word.passed = holds && crc_holds(bits_);
        }
        word.passed = word.passed || passes_by_signs(word, llr);
        iterations_ += iterations - left;
        std::copy_n(bits_.begin(), layout_.share(), message_.begin() + index * layout_.share());
    }

    Ldpc code_; ///< keeps the layout alive
    const Ldpc::Layout& layout_;
    int length_;
    LayeredDecoder layers_;
    std::vector<Word> words_;
    Softs block_;
    std::vector<std::uint8_t> message_; ///< the information and its CRC
    std::vector<std::uint8_t> bits_;    ///< one codeword; its filler stays zero
    std::vector<std::uint8_t> signs_;   ///< likewise, for a SignReader
    int iterations_ = 0;
};

LdpcDecoder::LdpcDecoder(const Ldpc& code) : state_(std::make_unique<State>(code)) {}
LdpcDecoder::~LdpcDecoder() = default;
void LdpcDecoder::reset() { state_->reset(); }
bool LdpcDecoder::decode(const float* llr, int iterations)
{
    return state_->decode(llr, iterations);
}
void LdpcDecoder::extrinsic(float* llr) const { state_->extrinsic(llr); }
void LdpcDecoder::info(std::uint8_t* bits, float* llr) const { state_->info(bits, llr); }
int LdpcDecoder::iterations() const { return state_->iterations(); }

} // namespace hrisotfs
#endif
