"""Layouts in two or three dimensions, over one small copy and one neighbour graph."""

from isometry.embed._eigenmaps import Eigenmaps
from isometry.embed._embedding import Embedding
from isometry.embed._isomap import Isomap
from isometry.embed._lle import LLE
from isometry.embed._mvu import MVU
from isometry.embed._pca import PCA, KernelPCA
from isometry.embed._sne import SNE
from isometry.embed._tsne import TSNE

__all__ = ["LLE", "MVU", "PCA", "SNE", "TSNE", "Eigenmaps", "Embedding", "Isomap", "KernelPCA"]
