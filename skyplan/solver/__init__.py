"""The optimiser. It sees floats and sparse matrices, and knows nothing of astronomy."""
