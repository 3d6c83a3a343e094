content: StochOptFormat's schemas and its newsvendor example
credit: Files by Oscar Dowson, Joaquim Dias Garcia and contributors
repository: odow/StochOptFormat
licence: MIT
by_hand: Copy news_vendor.sof.json, sof-result.schema.json, and the schema of version 1 as sof-1.schema.json.
