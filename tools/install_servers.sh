#!/usr/bin/env bash
# Install PostgreSQL with pgvector, and SeaweedFS for S3, from conda-forge into the folder $1.
set -euo pipefail
for installer in micromamba mamba conda; do
  if command -v $installer >/dev/null; then
    exec $installer create --yes --quiet --prefix "$1" --override-channels --channel conda-forge \
      postgresql 'pgvector>=0.7' 'seaweedfs>=4.18'
  fi
done
echo "The servers come from conda-forge. Install micromamba, mamba or conda, and try again." >&2
exit 1
