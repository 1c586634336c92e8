#!/usr/bin/env bash
# Runs the tests of the last commit on Node 22, with the lowest version that each peer range claims.
#
#   npm run test:versions [-- graphql16 | apollo5 | graphql17]
set -euo pipefail
cd "$(dirname "$0")/.."
only=${1:-}
[[ $only =~ ^(|graphql16|apollo5|graphql17)$ ]] || { echo 'Name graphql16, apollo5 or graphql17, or none.' >&2; exit 2; }
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT

npm install --prefix "$folder/node" --no-audit --no-fund node@22
node scripts/install.js test/examples test/neighbours
git clone --quiet . "$folder/clone"
for package in . test/examples test/neighbours; do cp -R "$package/node_modules" "$folder/clone/$package"; done
export PATH="$folder/node/node_modules/.bin:$PATH"
cd "$folder/clone"
[[ $(node --version) == v22.* ]]

# Other tools here want graphql 16. Under --force, npm never finishes resolving that conflict.
with() { npm install --no-save --no-audit --no-fund --ignore-scripts --legacy-peer-deps --loglevel=error "$@"; }

wanted() { [[ -z $only || $only == "$1" ]]; }

# The browser's test and those of our scripts do not depend on these versions. changedMongoose rewrites
# the source of the locked Mongoose, and Typegoose loads on no older one. The slow files that are named
# test sizes, waits and races, which the locked versions cover.
test_all_but() {
  npm run jest -- --testPathIgnorePatterns /test/browser/ /test/scripts/ /changedMongoose /typegoose \
    '/(expiry|heavyRequests|largeValues|sequence|sizeLimits|tenant)\.slow' "$@"
}

if wanted graphql16; then
  with mongoose@9.0.0 graphql@16.8.0 @apollo/server@4.13.0
  # These run on the locked versions, and in the last row on an older Mongoose than this.
  test_all_but '/(cli|everyOperation)\.slow' /test/properties/
fi

if wanted apollo5; then
  with mongoose@9.0.0 graphql@16.11.0 @apollo/server@5.0.0
  npm run jest -- /test/apollo/dtoApolloPlugin
fi

if wanted graphql17; then
  with mongoose@8.9.5 graphql@17.1.0
  # This plugin asks for Mongoose 9, so npm gives it a copy, whose types never finish validating in 8.
  rm -r node_modules/@tsmx/mongoose-encrypted-string/node_modules/mongoose
  # Apollo Server needs graphql 16.
  test_all_but /test/apollo/ /test/examples/
fi
