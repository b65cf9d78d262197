// Where source text comes from: memory first, as for an editor's unsaved files, and then the disk.
#pragma once

#include <map>
#include <string>

#include "source/source.h"

namespace ppc {

class FileSystem {
 public:
  enum class Disk : bool { Hidden, Readable };

  // `texts` is by path.
  FileSystem(const std::map<std::string, std::string>& texts, Disk disk);

  // The text as UTF-8 with LF line ends. Throws a UserError at `asked_at` if there is none.
  [[nodiscard]] std::string read(const std::string& path, Span asked_at) const;

  // The same for all paths that lead to one file.
  static std::string identity(const std::string& path);
  // A path that is written in a file, and so is relative to that file's folder.
  static std::string beside(const std::string& file, const std::string& written);

 private:
  std::map<std::string, std::string> texts_;  // By identity.
  Disk disk_;
};

}  // namespace ppc
