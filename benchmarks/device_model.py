from gpusa.backends.cuda.variants import DeviceLimits

RTX_4090 = DeviceLimits("RTX 4090", 89, 128, 1536, 24, 99 * 1024, 24 * 2**30)
