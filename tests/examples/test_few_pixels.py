def test_splines_beat_cosines_and_fourier_samples_beat_pixels(example):
    psnr = example("few_pixels")
    assert psnr["pixels, ℓ1 in cosines"] < psnr["pixels, steered splines"]
    assert psnr["pixels, steered splines"] < psnr["Fourier, total variation"]
