// One JSON object a draw, for results of any shape.
#include "output/draw_files.h"
#include "output/json_writer.h"
#include "output/output_file.h"

namespace ppc {
namespace {

using Kind = ValueType::Kind;

class JsonLines : public DrawFiles {
 public:
  JsonLines(const std::string& path, const DrawSource& source, const std::vector<std::string>& inputs)
      : source_(source), counts_(source.chains()) {
    // Later chains wait in scratch files, so that the order of lines does not depend on threads.
    files_.reserve(counts_.size());
    files_.emplace_back(path, inputs);
    while (files_.size() < counts_.size()) files_.push_back(OutputFile::scratch(files_[0]));
  }

  void write(const DrawBatch& batch) override {
    text_.clear();
    for (size_t offset = 0; offset < batch.words.size();) {
      write_draw(batch, batch.read(offset));
      text_ += '\n';
    }
    files_[batch.chain].write(text_);
  }

  void restart() override {
    for (OutputFile& file : files_) file.clear();
    counts_.assign(counts_.size(), 0);
  }

  std::vector<std::string> commit(const Findings& /*findings*/) override {
    for (size_t chain = 1; chain < files_.size(); ++chain) files_[0].append(files_[chain]);
    files_[0].commit();
    if (!source_.weighted()) return {};
    return {"the draws in " + files_[0].path() + " are weighted: use each with exp(log_weight)"};
  }

 private:
  void write_draw(const DrawBatch& batch, const Draw& draw) {
    JsonWriter json(text_);
    json.open('{').key("chain").integer(batch.chain + 1).key("draw").integer(++counts_[batch.chain]);
    if (source_.weighted()) {
      json.key("log_weight").real(draw.log_weight).key("eps_order").integer(batch.order);
    }
    if (source_.method.draws == DrawKind::kChains) json.key("lp__").real(draw.log_density);
    for (size_t i = 0; i < draw.statistics.size(); ++i) {
      json.key(source_.method.statistics[i]).real(draw.statistics[i].real);
    }
    const PpcWord* words = draw.value.data();
    write_value(json.key("value"), source_.model.description.result, words);
    if (source_.settings.log_likelihoods) {
      json.key("log_lik").open('[');
      for (const PpcWord word : draw.log_likelihoods) json.real(word.real);
      json.close(']');
    }
    json.close('}');
  }

  void write_value(JsonWriter& json, const ValueType& type, const PpcWord*& words) const {
    if (type.is_scalar()) {
      const PpcWord word = *words++;
      if (type.kind == Kind::kBool) json.boolean(word.integer != 0);
      if (type.kind == Kind::kInt) json.integer(word.integer);
      if (type.kind == Kind::kReal) json.real(word.real);
      if (type.kind == Kind::kString) json.string(source_.model.strings.at(word.integer));
    } else if (type.kind == Kind::kRecord) {
      json.open('{');
      for (const Field& field : type.fields) write_value(json.key(field.name), field.type, words);
      json.close('}');
    } else {
      const bool is_array = type.kind == Kind::kArray;
      const int64_t length = is_array ? (words++)->integer : std::ssize(type.fields);
      json.open('[');
      for (int64_t i = 0; i < length; ++i) write_value(json, type.fields[is_array ? 0 : i].type, words);
      json.close(']');
    }
  }

  DrawSource source_;
  std::vector<int64_t> counts_;
  std::vector<OutputFile> files_;
  std::string text_;
};

}  // namespace

std::unique_ptr<DrawFiles> open_json_lines(const std::string& path, const DrawSource& source,
                                           const std::vector<std::string>& inputs) {
  return std::make_unique<JsonLines>(path, source, inputs);
}

}  // namespace ppc
