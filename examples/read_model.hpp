// Reads multirate_id's messages into Eigen.
#pragma once

#include <Eigen/Dense>
#include <stdexcept>
#include <vector>

#include "multirate_id/msg/polytope_model.hpp"
#include "multirate_id/msg/state_estimate.hpp"

struct Plant {
  Eigen::MatrixXd A, B, C, D;
};

inline Eigen::MatrixXd matrix(const std::vector<double> & values, size_t rows, size_t columns) {
  if (values.size() != rows * columns) {
    throw std::invalid_argument("the message's sizes disagree");
  }
  using RowMajor = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
  return Eigen::Map<const RowMajor>(values.data(), rows, columns);
}

// `matrices` is the centroid itself, or one of its polytope's vertices.
template<typename Matrices>
Plant plant(const multirate_id::msg::StateSpaceModel & centroid, const Matrices & matrices) {
  const size_t n = centroid.state_count, m = centroid.input_count, l = centroid.output_count;
  return {matrix(matrices.a, n, n), matrix(matrices.b, n, m),
          matrix(matrices.c, l, n), matrix(matrices.d, l, m)};
}

inline std::vector<Plant> vertices(const multirate_id::msg::PolytopeModel & polytope) {
  std::vector<Plant> plants;
  for (const auto & vertex : polytope.vertices) {
    plants.push_back(plant(polytope.centroid, vertex));
  }
  return plants;
}

inline Eigen::VectorXd state(const multirate_id::msg::StateEstimate & estimate) {
  return matrix(estimate.state, estimate.state.size(), 1);
}
