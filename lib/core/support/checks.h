// Refusal of impossible settings, with one wording.
#pragma once

#include <algorithm>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

namespace hrisotfs
{

/// NaN is outside every range.
inline void require_range(const std::string& name, double value, double low, double high,
                          const std::string& reason = "")
{
    if (value >= low && value <= high) {
        return;
    }
    std::ostringstream text;
    text.precision(10);
    text << name << " is " << value << "; it must be from " << low << " to " << high;
    if (!reason.empty()) {
        text << " (" << reason << ")";
    }
    throw std::invalid_argument(text.str());
}

/// Returns the position of `value` among `choices`.
inline int require_choice(const std::string& name, const std::string& value,
                          const std::vector<std::string>& choices)
{
    const auto found = std::find(choices.begin(), choices.end(), value);
    if (found != choices.end()) {
        return static_cast<int>(found - choices.begin());
    }
    std::string text = name + " is '" + value + "'; it must be one of ";
    for (const auto& choice : choices) {
        text += choice + (&choice == &choices.back() ? "" : ", ");
    }
    throw std::invalid_argument(text);
}

} // namespace hrisotfs
