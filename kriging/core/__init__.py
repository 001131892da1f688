"""What every model is made of: data, kernels, trends, the likelihood and the linear algebra."""
