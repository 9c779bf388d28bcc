"""What deform3d cannot avoid: reading the looks, and writing a file like its product, by rasterio alone."""

import sys

import rasterio

product, *looks = sys.argv[1:]
with rasterio.open(product) as model, rasterio.Env(GDAL_CACHEMAX=128, GDAL_NUM_THREADS="ALL_CPUS"):
    structure = model.tags(ns="IMAGE_STRUCTURE")
    profile = model.profile | {"predictor": int(structure.get("PREDICTOR", 1)), "zlevel": 1, "zstd_level": 1}
    sources = [rasterio.open(look) for look in looks]
    with rasterio.open("copy.tif", "w", **profile) as copy:
        for top in range(0, model.height, 512):
            window = ((top, top + 512), (0, model.width))
            blocks = [source.read(window=window) for source in sources]
            for band in range(model.count):
                copy.write(blocks[band % len(blocks)][band // len(blocks) % 2], band + 1, window=window)
