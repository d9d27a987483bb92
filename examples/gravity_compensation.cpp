// Gravity compensation from an exported model, in the shape of a ros2_control controller's `update`.
// The two vectors stand in for its state and command interfaces, so that this builds without ROS.
//
//   lgp export arm.lgp --c model --name arm
//   c++ -O2 -Imodel examples/gravity_compensation.cpp -x c++ model/arm_model.c -o hold && ./hold 0.1 -0.5 ...
#include <algorithm>
#include <array>
#include <cstdio>
#include <cstdlib>
#include <vector>

#include "arm_model.h"

enum class return_type { OK, ERROR };

struct Interface {
  double value = 0;
  double get_value() const { return value; }
  void set_value(double given) { value = given; }
};

class GravityCompensation {
 public:
  // Claim these in the order of ARM_STATE_NAMES, whose first ARM_NQ are the joints, and of ARM_INPUT_NAMES.
  std::vector<Interface> state_interfaces_ = std::vector<Interface>(ARM_NQ);
  std::vector<Interface> command_interfaces_ = std::vector<Interface>(ARM_NU);
  double most_ = 100;  // of any input: set it from your motors

  // Real-time safe: nothing here allocates, locks or waits.
  return_type update(double /* time */, double /* period */) {
    std::array<double, ARM_NQ> q, still{};
    std::array<double, ARM_NU> u;
    for (int i = 0; i < ARM_NQ; i++) q[i] = state_interfaces_[i].get_value();
    // The velocity stays zero. A measured one would cancel the friction too, and with it all damping.
    if (arm_inputs_for(q.data(), still.data(), still.data(), u.data())) return return_type::ERROR;
    for (int i = 0; i < ARM_NU; i++) command_interfaces_[i].set_value(std::max(-most_, std::min(u[i], most_)));
    return return_type::OK;
  }
};

int main(int count, char **arguments) {
  GravityCompensation controller;
  const char *inputs[] = ARM_INPUT_NAMES;
  if (count != 1 + ARM_NQ) return std::fprintf(stderr, "Give the %d positions.\n", ARM_NQ), 2;
  for (int i = 0; i < ARM_NQ; i++) controller.state_interfaces_[i].set_value(std::atof(arguments[1 + i]));
  if (controller.update(0, 0.001) != return_type::OK) return std::fprintf(stderr, "No finite inputs.\n"), 1;
  for (int i = 0; i < ARM_NU; i++) std::printf("%s %.9g\n", inputs[i], controller.command_interfaces_[i].get_value());
  return 0;
}
