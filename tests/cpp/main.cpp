// Runs the suite that the one argument names.
#include "check.hpp"

int main(int count, char** arguments) {
  tests::suites().at(count == 2 ? arguments[1] : "")();
  return tests::failures == 0 ? 0 : 1;
}
