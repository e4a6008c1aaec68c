#include "ptx.h"

#include <algorithm>
#include <charconv>
#include <set>

namespace emulator {
namespace {

using Text = std::string_view;

// A kernel, a device function or a shared array.
struct Symbol {
  unsigned shared_bytes = 0;
  std::set<Text> mentions;
};

unsigned number(Text text) {
  unsigned value = 0;
  std::from_chars(text.begin(), text.end(), value);
  return value;
}

bool is_word(char c) {
  return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9') || c == '_' ||
         c == '.' || c == '%' || c == '$';
}

// Yields words and single marks, without comments.
class Tokens {
 public:
  explicit Tokens(Text text) : rest_(text) {}

  // Returns an empty token at the end.
  Text next() {
    while (!rest_.empty() && (rest_[0] <= ' ' || rest_.starts_with("//"))) {
      rest_.remove_prefix(rest_[0] == '/' ? std::min(rest_.find('\n'), rest_.size()) : 1);
    }
    size_t length = 0;
    while (length < rest_.size() && is_word(rest_[length])) ++length;
    const Text token = rest_.substr(0, std::max<size_t>(length, 1));
    rest_.remove_prefix(token.size());
    return token;
  }

 private:
  Text rest_;
};

// Reads what follows .shared, such as ".align 8 .b8 keys[4096];".
void read_shared(Tokens& tokens, std::map<Text, Symbol>& symbols) {
  Text type = tokens.next();
  if (type == ".align") {
    tokens.next();
    type = tokens.next();
  }
  const unsigned element = type.size() > 2 ? number(type.substr(2)) / 8 : 0;
  Symbol& array = symbols[tokens.next()];
  array.shared_bytes = element * (tokens.next() == "[" ? number(tokens.next()) : 1);
}

// Reads what follows .func up to the name, which may come after a return value.
Text read_function_name(Tokens& tokens) {
  Text token = tokens.next();
  if (token != "(") return token;
  while (!token.empty() && token != ")") token = tokens.next();
  return tokens.next();
}

unsigned reachable_shared_bytes(const std::map<Text, Symbol>& symbols, Text name,
                                std::set<Text>& seen) {
  const auto symbol = symbols.find(name);
  if (symbol == symbols.end() || !seen.insert(name).second) return 0;
  unsigned bytes = symbol->second.shared_bytes;
  for (Text other : symbol->second.mentions) bytes += reachable_shared_bytes(symbols, other, seen);
  return bytes;
}

}  // namespace

Ptx parse_ptx(Text image) {
  Ptx ptx;
  std::map<Text, Symbol> symbols;
  Symbol* function = nullptr;
  PtxEntry* entry = nullptr;
  int depth = 0;
  Tokens tokens(image);
  for (Text token = tokens.next(); !token.empty(); token = tokens.next()) {
    if (token == "{" || token == "}") {
      depth += token == "{" ? 1 : -1;
      if (depth == 0) function = nullptr, entry = nullptr;
    } else if (token == ".shared") {
      read_shared(tokens, symbols);
    } else if (depth > 0) {
      const bool may_be_symbol =
          is_word(token[0]) && token[0] >= 'A' && token.find('.') == Text::npos;
      if (function != nullptr && may_be_symbol) function->mentions.insert(token);
    } else if (token == ".target") {
      const Text target = tokens.next();
      if (target.starts_with("sm_")) ptx.target = number(target.substr(3));
    } else if (token == ".entry") {
      const Text name = tokens.next();
      function = &symbols[name];
      entry = &ptx.entries[std::string(name)];
    } else if (token == ".func") {
      function = &symbols[read_function_name(tokens)];
    } else if (entry != nullptr && token == ".param") {
      ++entry->parameters;
    } else if (entry != nullptr && token == ".maxntid") {
      entry->max_threads = number(tokens.next());
    }
  }
  if (depth != 0) return {};
  for (auto& [name, kernel] : ptx.entries) {
    std::set<Text> seen;
    kernel.static_shared_bytes = reachable_shared_bytes(symbols, name, seen);
  }
  return ptx;
}

}  // namespace emulator
