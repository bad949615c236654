"""What makes training faster: number formats, kernels, caches and several GPUs."""
