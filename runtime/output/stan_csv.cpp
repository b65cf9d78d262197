// CmdStan's CSV, one file a chain. The format has no place for weights, so weighted draws are resampled.
#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <map>

#include "diagnostics/result_columns.h"
#include "math/log_sum.h"
#include "output/draw_files.h"
#include "output/json_writer.h"
#include "output/output_file.h"

namespace ppc {
namespace {

using Kind = ValueType::Kind;

constexpr size_t kCountWidth = 19;
constexpr size_t kBytesPerWrite = size_t{1} << 20;

Error does_not_fit(const std::string& cause) {
  return Error{"the result does not fit Stan's CSV, because " + cause + "; use --output FILE.jsonl"};
}

bool has_strings(const ValueType& type) {
  return type.kind == Kind::kString ||
         std::ranges::any_of(type.fields, [](const Field& field) { return has_strings(field.type); });
}

// Names that the type alone shows to clash.
void check_names(const ValueType& type, const std::string& name, std::vector<std::string>& seen) {
  if (type.kind == Kind::kArray) {
    check_names(type.element(), name.empty() ? "value" : name, seen);
  } else if (type.kind == Kind::kRecord) {
    for (const Field& field : type.fields) {
      check_names(field.type, name.empty() ? field.name : name + "_" + field.name, seen);
    }
  } else if (name.ends_with("__")) {
    throw does_not_fit("readers take '" + name + "' for one of the sampler's columns");
  } else if (std::ranges::find(seen, name) != seen.end()) {
    throw does_not_fit("two of its parts would both be named '" + name + "'");
  } else {
    seen.push_back(name);
  }
}

// RStan finds its settings by searching the preamble for these words, so a model's name must not have them.
std::string name_for_preamble(std::string name) {
  for (const std::string_view word : {"thin", "num_samples", "num_warmup", "save_warmup", "output_samples"}) {
    for (size_t at = name.find(word); at != std::string::npos; at = name.find(word)) name[at] += 'A' - 'a';
  }
  return name;
}

void append_cell(std::string& out, Kind kind, PpcWord word) {
  out += ',';
  if (kind == Kind::kReal) {
    append_real(out, word.real);
  } else {
    append_int(out, word.integer);
  }
}

// The columns of a value of fixed shape, with the first index running fastest.
class Layout {
 public:
  Layout(const ValueType& type, const Draw& first)
      : columns_(type), likelihoods_(first.log_likelihoods.size()) {
    slots_ = columns_.locate(first.value);
    std::ranges::sort(slots_, [&](const auto& left, const auto& right) {
      const ResultColumn& a = column(left);
      const ResultColumn& b = column(right);
      if (a.fields != b.fields) return a.fields < b.fields;
      return std::lexicographical_compare(a.indices.rbegin(), a.indices.rend(), b.indices.rbegin(),
                                          b.indices.rend());
    });
    check_rectangular();
  }

  [[nodiscard]] std::string heading() const {
    std::string text;
    for (const auto& slot : slots_) {
      text += "," + column(slot).flat_name;
      for (const int64_t index : column(slot).indices) text += "." + std::to_string(index);
    }
    for (size_t i = 0; i < likelihoods_; ++i) text += ",log_lik." + std::to_string(i + 1);
    return text;
  }

  void append_row(std::string& out, const Draw& draw) const {
    if (!columns_.has_shape_of(draw.value)) throw does_not_fit("its shape varies from draw to draw");
    if (draw.log_likelihoods.size() != likelihoods_) throw does_not_fit("the number of observations varies");
    append_real(out, draw.log_density);
    for (const PpcWord word : draw.statistics) append_cell(out, Kind::kReal, word);
    for (const auto& slot : slots_) append_cell(out, column(slot).kind, draw.value[slot.offset]);
    for (const PpcWord word : draw.log_likelihoods) append_cell(out, Kind::kReal, word);
    out += '\n';
  }

 private:
  [[nodiscard]] const ResultColumn& column(const ResultColumns::Slot& slot) const {
    return columns_.columns()[slot.column];
  }

  void check_rectangular() const {
    struct Extent {
      const ResultColumn* first;
      std::vector<int64_t> sizes;
      int64_t count = 0;
    };
    std::map<std::string, Extent> extents;
    for (const ResultColumn& each : columns_.columns()) {
      Extent& extent = extents.try_emplace(each.flat_name, Extent{&each, each.indices}).first->second;
      if (extent.first->fields != each.fields) {
        throw does_not_fit("two of its parts would both be named '" + each.flat_name + "'");
      }
      for (size_t i = 0; i < each.indices.size(); ++i) {
        extent.sizes[i] = std::max(extent.sizes[i], each.indices[i]);
      }
      ++extent.count;
    }
    for (const auto& [name, extent] : extents) {
      int64_t full = 1;
      for (const int64_t size : extent.sizes) full *= size;
      if (full != extent.count) throw does_not_fit("the rows of '" + name + "' differ in length");
    }
  }

  ResultColumns columns_;
  std::vector<ResultColumns::Slot> slots_;
  size_t likelihoods_;
};

class StanCsv : public DrawFiles {
 public:
  StanCsv(const std::string& path, const DrawSource& source, const std::vector<std::string>& inputs)
      : source_(source),
        stem_(path.substr(0, path.rfind('.'))),
        expected_((source.settings.samples + source.chains() - 1) / source.chains()) {
    if (has_strings(source.model.description.result)) throw does_not_fit("it has strings");
    std::vector<std::string> names(source.settings.log_likelihoods ? 1 : 0, "log_lik");
    check_names(source.model.description.result, "", names);
    for (int64_t chain = 0; chain < source.chains(); ++chain) {
      chains_.push_back({OutputFile(path_of(chain), inputs)});
    }
    if (source.weighted()) spool_.emplace(OutputFile::scratch(chains_[0].file));
  }

  void adapted(int64_t chain, const Adaptation& adaptation) override {
    chains_[chain].adaptation = adaptation;
  }

  void write(const DrawBatch& batch) override {
    for (size_t offset = 0; offset < batch.words.size();) {
      const Draw draw = batch.read(offset);
      if (!layout_) layout_.emplace(source_.model.description.result, draw);
      if (spool_) {
        log_total_ = log_add(log_total_, draw.log_weight);
      } else {
        add_row(batch.chain, *layout_, draw);
      }
    }
    flush(batch.chain);
    if (!spool_) return;
    spool_->write({reinterpret_cast<const char*>(batch.words.data()), batch.words.size() * sizeof(PpcWord)});
    spooled_.push_back({batch.words.size(), batch.count, log_total_});
  }

  void restart() override {
    for (Chain& chain : chains_) {
      chain.file.clear();
      chain.rows = 0;
    }
    if (spool_) spool_->clear();
    spooled_.clear();
    log_total_ = -INFINITY;
    layout_.reset();
  }

  std::vector<std::string> commit(const Findings& findings) override {
    std::vector<std::string> notes;
    if (spool_ && layout_) {
      resample(*spool_, *layout_, findings.partial);
      notes.push_back(fmt::format("{} holds draws resampled to equal weight; a .jsonl file keeps the weights",
                                  path_of(0)));
    }
    for (Chain& chain : chains_) {
      if (chain.rows == 0) continue;
      if (chain.rows != expected_) chain.file.overwrite(chain.count_offset, count_text(chain.rows));
      chain.file.write(fmt::format(
          "# \n#  Elapsed Time: {:f} seconds (Warm-up)\n#                {:f} seconds (Sampling)\n"
          "#                {:f} seconds (Total)\n# \n",
          findings.prepare_seconds + findings.warmup_seconds, findings.sampling_seconds, findings.seconds()));
      chain.file.close();
    }
    for (int64_t i = 0; i <= std::ssize(chains_); ++i) {
      if (i < std::ssize(chains_) && chains_[i].rows > 0) {
        chains_[i].file.commit();
      } else if (access(path_of(i).c_str(), F_OK) == 0) {
        notes.push_back(path_of(i) + " is left from an earlier run; do not read it with the others");
      }
    }
    return notes;
  }

 private:
  struct Chain {
    OutputFile file;
    std::optional<Adaptation> adaptation = {};
    int64_t rows = 0;
    size_t count_offset = 0;
  };

  struct Spooled {
    size_t words;
    int64_t draws;
    double log_total;  // Of this batch and those before it.
  };

  [[nodiscard]] std::string path_of(int64_t chain) const {
    return fmt::format("{}_{}.csv", stem_, chain + 1);
  }

  // Padded, so that the count can be corrected in place after a stop.
  static std::string count_text(int64_t rows) { return fmt::format("{:<{}}", rows, kCountWidth); }

  void begin_file(int64_t index, const Layout& layout) {
    Chain& chain = chains_[index];
    const Settings& settings = source_.settings;

    text_ += fmt::format(
        "# stan_version_major = 2\n# stan_version_minor = 21\n# stan_version_patch = 0\n"
        "# ppc_version = {}\n# model = {}\n# method = sample\n# num_samples = ",
        PPC_VERSION, name_for_preamble(source_.model.description.name));
    chain.count_offset = text_.size();
    text_ += fmt::format("{}\n# num_warmup = {}\n# save_warmup = 0\n# thin = 1\n", count_text(expected_),
                         chain.adaptation ? chain.adaptation->transitions : settings.warmup.value_or(0));
    if (chain.adaptation) {
      text_ += fmt::format("# algorithm = hmc\n# engine = nuts\n# max_depth = {}\n# metric = diag_e\n",
                           chain.adaptation->max_depth);
    } else {
      text_ += "# algorithm = fixed_param\n";
    }
    text_ += fmt::format("# id = {}\n# seed = {}\n# ppc_method = {}\n", index + 1, settings.seed,
                         source_.method.name);
    if (spool_) text_ += "# ppc_resampled = 1\n";
    text_ += "lp__";
    for (const std::string_view name : source_.method.statistics) text_ += fmt::format(",{}", name);
    text_ += layout.heading() + "\n";
    if (!chain.adaptation) return;
    text_ += fmt::format(
        "# Adaptation terminated\n# Step size = {}\n# Diagonal elements of inverse mass matrix:\n# {}\n",
        chain.adaptation->step_size, fmt::join(chain.adaptation->variances, ", "));
  }

  void add_row(int64_t chain, const Layout& layout, const Draw& draw) {
    if (chains_[chain].rows == 0) begin_file(chain, layout);
    ++chains_[chain].rows;
    layout.append_row(text_, draw);
    if (text_.size() > kBytesPerWrite) flush(chain);
  }

  void flush(int64_t chain) {
    chains_[chain].file.write(text_);
    text_.clear();
  }

  // After a stop there is time to read only so much, and to write less. Gives the number of rows.
  int64_t trim_after_stop() {
    constexpr size_t kMostWordsRead = size_t{1} << 25;
    constexpr size_t kMostWordsWritten = size_t{1} << 21;
    size_t batches = 0;
    size_t words = 0;
    int64_t draws = 0;
    for (; batches < spooled_.size() && words < kMostWordsRead; ++batches) {
      words += spooled_[batches].words;
      draws += spooled_[batches].draws;
    }
    spooled_.resize(batches);
    return std::clamp<int64_t>(draws * kMostWordsWritten / words, 1, draws);
  }

  // Systematic. Copies stay side by side, so a reader's ESS sees that they are not independent.
  void resample(const OutputFile& spool, const Layout& layout, bool was_stopped) {
    const int64_t rows = was_stopped ? trim_after_stop() : expected_;
    constexpr uint64_t kStream = UINT64_MAX;  // No chain or block has this index.
    double owed = Rng(source_.settings.seed, kStream).uniform();
    size_t position = 0;
    DrawBatch batch;
    for (const Spooled& spooled : spooled_) {
      const size_t size = spooled.words;
      batch.words.resize(size);
      spool.read(position, reinterpret_cast<char*>(batch.words.data()), size * sizeof(PpcWord));
      position += size * sizeof(PpcWord);
      for (size_t offset = 0; offset < size;) {
        const Draw draw = batch.read(offset);
        owed += static_cast<double>(rows) * std::exp(draw.log_weight - spooled_.back().log_total);
        while (chains_[0].rows < std::min(static_cast<int64_t>(owed), rows)) add_row(0, layout, draw);
      }
    }
    flush(0);
  }

  DrawSource source_;
  std::string stem_;
  int64_t expected_;
  std::vector<Chain> chains_;
  std::optional<Layout> layout_;
  std::string text_;
  std::optional<OutputFile> spool_;
  std::vector<Spooled> spooled_;
  double log_total_ = -INFINITY;
};

}  // namespace

std::unique_ptr<DrawFiles> open_stan_csv(const std::string& path, const DrawSource& source,
                                         const std::vector<std::string>& inputs) {
  return std::make_unique<StanCsv>(path, source, inputs);
}

}  // namespace ppc
