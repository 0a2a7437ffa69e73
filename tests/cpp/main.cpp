// Runs the suite that the one argument names.
#include <map>
#include <string>

#include "check.hpp"

int main(int count, char** arguments) {
  const std::map<std::string, void (*)()> suites{{"rotation", tests::rotation_suite},
                                                 {"matrix", tests::matrix_suite},
                                                 {"lanes", tests::lanes_suite},
                                                 {"factor", tests::factor_suite},
                                                 {"sweep", tests::sweep_suite},
                                                 {"spectrum", tests::spectrum_suite},
                                                 {"gp", tests::gp_suite},
                                                 {"smooth", tests::smooth_suite}};
  suites.at(count == 2 ? arguments[1] : "")();
  return tests::failures == 0 ? 0 : 1;
}
