#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

namespace ppc {

// A file that takes the place of its path only on `commit`, so that a failed run destroys nothing.
// A pipe or a device is written directly. Every failure throws Error.
class OutputFile {
 public:
  // Refuses a path that is one of `inputs`.
  OutputFile(std::string path, const std::vector<std::string>& inputs);
  // Scratch space beside another file. It has no name, and vanishes when closed.
  static OutputFile scratch(const OutputFile& beside) { return {beside, Scratch{}}; }
  OutputFile(OutputFile&& other) noexcept;
  ~OutputFile();

  void write(std::string_view bytes);
  void overwrite(size_t offset, std::string_view bytes);
  // Fills all of `bytes`.
  void read(size_t offset, char* bytes, size_t count) const;
  void append(const OutputFile& other);
  void clear();
  // Closing may report a full disk, so all of a run's files are closed before any is committed.
  void close();
  void commit();

  [[nodiscard]] size_t size() const { return size_; }
  [[nodiscard]] const std::string& path() const { return path_; }

 private:
  struct Scratch {};
  OutputFile(const OutputFile& beside, Scratch /*tag*/);
  void create_temporary(const std::string& beside);
  [[noreturn]] void fail(int code) const;

  std::string path_;
  std::string target_;     // With links followed.
  std::string temporary_;  // Empty when writing directly, and once committed.
  int descriptor_ = -1;
  size_t size_ = 0;
};

// To standard output. Throws Error for a closed pipe or a full disk.
void write_standard_output(std::string_view bytes);

}  // namespace ppc
