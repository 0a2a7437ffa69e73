// The limits that Linux control groups, as of containers, Slurm and systemd, put on this process.
// They are seldom read, so these functions are cold: the compiler spends little time on them.
#pragma once

#include <algorithm>
#include <cstdlib>
#include <fstream>
#include <sstream>
#include <string>
#include <vector>

#include "quasishift/core/types.hpp"

namespace quasishift::detail {

/// Whether `word` is in a list that commas separate.
[[gnu::cold]] inline bool lists(const std::string& list, const std::string& word) {
  return ("," + list + ",").find("," + word + ",") != std::string::npos;
}

/// A path of /proc/self/mountinfo, which writes a space as \040.
[[gnu::cold]] inline std::string unescaped(std::string path) {
  for (std::size_t at = 0; (at = path.find('\\', at)) != std::string::npos; ++at) {
    const auto code = std::strtol(path.substr(at + 1, 3).c_str(), nullptr, 8);
    path.replace(at, 4, 1, static_cast<char>(code));
  }
  return path;
}

/// A place where a hierarchy is mounted, and the group that is seen there.
struct CgroupMount {
  std::string folder;
  std::string group;
};

/// The mount of the version 1 hierarchy of `controller`, or of the version 2 one if that is empty,
/// that shows the most ancestors of `group`. If none shows the group, the customary place.
[[gnu::cold]] inline CgroupMount cgroup_mount(const std::string& root,
                                              const std::string& controller,
                                              const std::string& group) {
  CgroupMount best{"/sys/fs/cgroup/" + controller, ""};
  bool found = false;
  std::ifstream mounts(root + "/proc/self/mountinfo");
  for (std::string line; std::getline(mounts, line);) {
    const std::size_t dash = line.find(controller.empty() ? " - cgroup2 " : " - cgroup ");
    if (dash == std::string::npos) continue;
    if (!controller.empty() && !lists(line.substr(line.rfind(' ') + 1), controller)) continue;
    std::string skipped, top, folder;
    std::istringstream(line) >> skipped >> skipped >> skipped >> top >> folder;
    top = top == "/" ? "" : unescaped(top);
    if ((group + "/").rfind(top + "/", 0) != 0) continue;
    if (!found || top.size() <= best.group.size()) best = {unescaped(folder), top};
    found = true;
  }
  return best;
}

/// The folders of this process's group and of its ancestors, in either version. `root` stands for
/// the root of the file system, so that a test can supply its own.
[[gnu::cold]] inline std::vector<std::string> cgroup_folders(const std::string& root,
                                                             const std::string& controller) {
  std::vector<std::string> folders;
  std::ifstream groups(root + "/proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {
    std::istringstream fields(line);
    std::string number, controllers, group;
    std::getline(std::getline(std::getline(fields, number, ':'), controllers, ':'), group);
    if (!controllers.empty() && !lists(controllers, controller)) continue;
    const CgroupMount mount = cgroup_mount(root, controllers.empty() ? "" : controller, group);
    group.erase(0, mount.group.size());
    // A group outside the process's namespace is not below anything that can be seen.
    if ((group + "/").rfind("/../", 0) == 0) continue;
    const std::string top = root + mount.folder;
    folders.push_back(top);
    for (std::size_t end = group.size(); end > 1 && end != std::string::npos;) {
      folders.push_back(top + group.substr(0, end));
      end = group.rfind('/', end - 1);
    }
  }
  return folders;
}

/// The next word as a positive number. "max", −1 and a missing file all mean no limit.
[[gnu::cold]] inline double read_limit(std::istream& file) {
  std::string word;
  file >> word;
  const double number = std::strtod(word.c_str(), nullptr);
  return number > 0 ? number : kInfinity;
}

/// The least limit on memory, in bytes, or infinity.
[[gnu::cold]] inline double cgroup_memory(const std::string& root = "") {
  double least = kInfinity;
  for (const std::string& folder : cgroup_folders(root, "memory")) {
    for (const char* name : {"/memory.max", "/memory.limit_in_bytes"}) {
      std::ifstream file(folder + name);
      least = std::min(least, read_limit(file));
    }
  }
  return least;
}

/// The least quota of processor time, in cores, or infinity.
[[gnu::cold]] inline double cgroup_cores(const std::string& root = "") {
  double least = kInfinity;
  const auto take = [&](double quota, double period) {
    if (period < kInfinity) least = std::min(least, quota / period);
  };
  for (const std::string& folder : cgroup_folders(root, "cpu")) {
    std::ifstream both(folder + "/cpu.max"), quota(folder + "/cpu.cfs_quota_us"),
        period(folder + "/cpu.cfs_period_us");
    const double first = read_limit(both);
    take(first, read_limit(both));
    take(read_limit(quota), read_limit(period));
  }
  return least;
}

}  // namespace quasishift::detail
