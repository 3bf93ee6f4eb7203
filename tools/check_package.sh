#!/usr/bin/env bash
# Install a wheel built from the sdist, and the committed tree through git, each with only the
# required dependencies, and run the demo from outside the checkout.
set -euo pipefail
checkout=$PWD python=$PWD/$1
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

"$python" -m build --outdir "$scratch/dist" "$checkout" >"$scratch/build.log" || { cat "$scratch/build.log"; exit 1; }
cd "$scratch"
for source in "$scratch"/dist/*.whl "git+file://$checkout"; do
  echo "== $source"
  "$python" -m venv --clear env
  env/bin/pip install --quiet "$source"
  env/bin/isometry demo
  ls env/lib/*/site-packages/isometry/{py.typed,_native.pyi}
done
