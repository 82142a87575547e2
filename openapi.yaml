openapi: 3.1.0
info:
  title: sssa
  description: Fills the gaps in a matrix and clusters its rows. Submit a job, wait for it, and fetch its result.
  license:
    name: MIT
    identifier: MIT
  version: 0.1.0
servers:
- url: .
  description: Where this document was fetched from, under any path prefix.
paths:
  /livez:
    get:
      tags:
      - operations
      summary: Is the process alive?
      description: It does not look at the database, whose trouble a restart would not mend.
      operationId: livez
      responses:
        '200':
          description: It is.
          content:
            text/plain:
              schema:
                type: string
  /metrics:
    get:
      tags:
      - operations
      summary: Get metrics
      description: Queue depth, the oldest job's age, run times, failures and fills, for Prometheus.
      operationId: metrics
      responses:
        '200':
          description: The metrics.
          content:
            text/plain:
              schema:
                type: string
            application/openmetrics-text:
              schema:
                type: string
  /readyz:
    get:
      tags:
      - operations
      summary: Should requests come here?
      description: Not during a shutdown, nor while the database is out of reach.
      operationId: readyz
      responses:
        '200':
          description: They should.
          content:
            text/plain:
              schema:
                type: string
        '503':
          description: They should not.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
  /v1/inspect:
    post:
      tags:
      - jobs
      summary: See how an input is read
      description: Takes what `POST /v1/jobs` takes and refuses what it refuses, but stores nothing.
      operationId: inspect
      parameters:
      - name: n_clusters
        in: query
        description: The number of clusters, from 1 to the number of points. Estimated when left out.
        required: false
        schema:
          type: integer
          minimum: 1
      - name: method
        in: query
        description: 'The method. Default: `auto`.'
        required: false
        schema:
          type: string
          enum:
          - auto
          - sssa
          - ssc_ewzf
          - tsc
          - mc_ssc
          - emsc
          - msc
          - ssc_lifting
      - name: outliers
        in: query
        description: 'Some observed entries are grossly wrong: find them. Implied by `lambda_e`. Default: false.'
        required: false
        schema:
          type: boolean
      - name: ordered
        in: query
        description: |-
          Neighbouring rows are neighbours in time (`auto`). Implied by `time`, `series`, `period` and `max_gap`.
          False: the rows' order is not used at all. Default: neighbouring rows inform a fill if they prove to be alike.
        required: false
        schema:
          type: boolean
      - name: time
        in: query
        description: |-
          The column of times (`auto`), by name or by number from 1: numbers, or in a table dates in their usual
          spellings. Several columns with commas between them are joined, such as a date and a clock, or a year, a month
          and a day. Steps may be uneven and rows in any order. It is no feature, and comes back as it was sent.
        required: false
        schema:
          type: string
      - name: series
        in: query
        description: |-
          The column that tells several series in one table apart (`auto`), by name or by number from 1.
          It is no feature, and comes back as it was sent.
        required: false
        schema:
          type: string
      - name: period
        in: query
        description: |-
          The rows in a season, such as 24 for hourly rows with a daily cycle, or 0 for none (`auto`).
          Default: found from the data.
        required: false
        schema:
          type: number
          format: double
          minimum: 0
      - name: max_gap
        in: query
        description: 'In a series, a run of more gaps than this down one column stays empty (`auto`). Default: every gap is filled.'
        required: false
        schema:
          type: integer
          minimum: 0
      - name: standardize
        in: query
        description: 'Scale the features to equal spread while solving (`auto`). Default: decided by the data.'
        required: false
        schema:
          type: boolean
      - name: bounds
        in: query
        description: |-
          The ends that fills stay within (`auto`): a list of `COLUMN:LOW:HIGH`, where a column is a name, a number
          from 1, or `*` for all. An empty end stays as the data suggests, and `inf` or `-inf` lifts it. The item
          `none` lifts all that the data suggests: a floor of 0 where no value is negative, and ends where values pile up.
        required: false
        schema:
          type: array
          items:
            type: string
        explode: false
      - name: round
        in: query
        description: 'Each fill takes the decimals of its column''s observed values (`auto`). Default: false.'
        required: false
        schema:
          type: boolean
      - name: censored
        in: query
        description: |-
          Columns whose gaps are values below their least observed one (`auto`): names, numbers from 1, or `all`.
          A cell written as `<0.4` or `>200` needs no parameter.
        required: false
        schema:
          type: array
          items:
            type: string
        explode: false
      - name: censored_above
        in: query
        description: The same for gaps above their column's greatest value, such as undetermined wells or a saturated sensor's (`auto`).
        required: false
        schema:
          type: array
          items:
            type: string
        explode: false
      - name: dropout
        in: query
        description: |-
          The lower a value is, the likelier it is missing, as with scarce proteins (`auto`). Default: true if the data
          shows it clearly.
        required: false
        schema:
          type: boolean
      - name: draws
        in: query
        description: 'How many random completions to add to the result, for multiple imputation (`auto`). Default: 0.'
        required: false
        schema:
          type: integer
          maximum: 100
          minimum: 0
      - name: leave
        in: query
        description: |-
          Columns that inform the others, but whose gaps stay gaps, as for a question that did not apply (`auto`): names,
          numbers from 1, or `none`.
        required: false
        schema:
          type: array
          items:
            type: string
        explode: false
      - name: known
        in: query
        description: |-
          The column of a table that holds some rows' labels (`auto`). They guide the clusters, and the column's gaps get the
          labels found. There is a cluster for each label, unless `n_clusters` asks for more.
        required: false
        schema:
          type: string
      - name: angles
        in: query
        description: 'Columns of degrees around a circle (`auto`): names, numbers from 1, or `none`. Default: found from the data.'
        required: false
        schema:
          type: array
          items:
            type: string
        explode: false
      - name: coordinates
        in: query
        description: |-
          2 or 3: neighbouring columns are one point's x, y and z, as of a track in its frames or of markers (`auto`).
          0: they are not. Default: found from the columns' names, or from their gaps and how they move.
        required: false
        schema:
          type: integer
          maximum: 3
          minimum: 0
      - name: keep_rows
        in: query
        description: |-
          The model keeps the rows that it learnt from, to fill new rows from their neighbours (`auto`). Whoever has
          the model can read them. Default: false.
        required: false
        schema:
          type: boolean
      - name: init
        in: query
        description: 'What the gaps hold at the start (`sssa`). Default: `low_rank`.'
        required: false
        schema:
          type: string
          enum:
          - zeros
          - mean
          - random
          - low_rank
      - name: affine
        in: query
        description: 'Each point''s coefficients sum to 1 (`sssa`, `ssc_ewzf`, `mc_ssc`, `ssc_lifting`). Default: false.'
        required: false
        schema:
          type: boolean
      - name: alpha
        in: query
        description: |-
          Sets `lambda_z` and `lambda_e` from the data's scale (`sssa`, `ssc_ewzf`, `mc_ssc`).
          Default: 100, or 800 if affine, and less where a `low_rank` start leaves much noise. Unless it is given, it does
          not set `lambda_e`.
        required: false
        schema:
          type: number
          format: double
          exclusiveMinimum: 0
      - name: lambda_z
        in: query
        description: 'The paper''s weight on the squared error, on the data as sent. Default: from `alpha`.'
        required: false
        schema:
          type: number
          format: double
          exclusiveMinimum: 0
      - name: lambda_e
        in: query
        description: |-
          The paper's weight on gross errors, on the data as sent. Default: from `alpha` if that is given, or else
          from the data's spread.
        required: false
        schema:
          type: number
          format: double
          exclusiveMinimum: 0
      - name: max_iterations
        in: query
        description: 'The most iterations of the method''s main loop. Default: 60.'
        required: false
        schema:
          type: integer
          maximum: 1000000
          minimum: 1
      - name: tolerance
        in: query
        description: |-
          Stop when the completed matrix's relative change falls below this, or stalls. 0 runs every
          iteration and returns the last. Default: 1e-4, or for `auto` a small share of the noise if that is more.
        required: false
        schema:
          type: number
          format: double
          minimum: 0
      - name: seed
        in: query
        description: |-
          The same input, options and seed give the same result on one machine, at any thread count.
          Default: 0.
        required: false
        schema:
          type: integer
          format: int64
          minimum: 0
      - name: points
        in: query
        description: 'Whether each row or each column is a point. Results come back as sent. Default: `rows`.'
        required: false
        schema:
          type: string
          enum:
          - rows
          - columns
      - name: entries
        in: query
        description: |-
          The table lists a matrix's entries, one on a line. These three columns have each one's row, column and value.
          A line with no value is an entry to fill.
        required: false
        schema:
          type: array
          items:
            type: string
        explode: false
      - name: absent
        in: query
        description: What the entries are that a sparse `.npz` or `.mat` file does not store.
        required: false
        schema:
          type: string
          enum:
          - gaps
          - zeros
      - name: variable
        in: query
        description: 'Which array of an `.npz` or `.mat` file holds the data. Default: `data`, or the only matrix.'
        required: false
        schema:
          type: string
      - name: sheet
        in: query
        description: |-
          Which sheet of an `.xlsx` file holds the data: its name, or its number from 1.
          Default: the only visible sheet that holds numbers.
        required: false
        schema:
          type: string
      - name: ignore
        in: query
        description: |-
          Columns to leave out of the matrix: names, numbers from 1 or patterns such as `LFQ*`, separated by commas.
          Any list of columns takes such patterns.
        required: false
        schema:
          type: array
          items:
            type: string
        explode: false
      - name: categories
        in: query
        description: |-
          Columns of words or codes that inform the fill and have their own gaps filled (`auto`): names, numbers from 1,
          or `auto` for the text and true/false columns that have a few repeated values. They never shape the clusters.
        required: false
        schema:
          type: array
          items:
            type: string
        explode: false
      - name: numbers
        in: query
        description: 'Columns of quantities that would be taken for codes or text: names, or numbers from 1, separated by commas.'
        required: false
        schema:
          type: array
          items:
            type: string
        explode: false
      - name: na
        in: query
        description: More spellings of a gap, such as `-999`, separated by commas. `COLUMN:CODE` holds in that column alone.
        required: false
        schema:
          type: array
          items:
            type: string
        explode: false
      - name: header
        in: query
        description: 'Whether a table starts with a header that names its columns. Default: told from the file.'
        required: false
        schema:
          type: boolean
      - name: skip_lines
        in: query
        description: 'How many lines stand above a table and its header. Default: told from the file.'
        required: false
        schema:
          type: integer
          minimum: 0
      - name: separator
        in: query
        description: 'What separates the cells of a text table. Default: told from the file.'
        required: false
        schema:
          type: string
          enum:
          - comma
          - semicolon
          - tab
          - pipe
          - space
      - name: decimal
        in: query
        description: 'The decimal mark of a table''s numbers. Default: told from the file.'
        required: false
        schema:
          type: string
          enum:
          - point
          - comma
      - name: day_first
        in: query
        description: 'Whether dates such as 01/02/2024 in the column `time` have the day first. Default: told from the column.'
        required: false
        schema:
          type: boolean
      - name: encoding
        in: query
        description: |-
          The encoding of a text file, such as `windows-1251` or `shift_jis`. Default: what its
          byte-order mark says, else UTF-8, else the likeliest, with a warning.
        required: false
        schema:
          type: string
      - name: shape
        in: query
        description: The rows and columns of a file of raw little-endian floats, as in `1000,64`.
        required: false
        schema:
          type: array
          items:
            type: integer
            format: int64
            minimum: 0
          maxItems: 2
          minItems: 2
        explode: false
      - name: dtype
        in: query
        description: 'The width of raw floats. Default: `f64`.'
        required: false
        schema:
          type: string
          enum:
          - f32
          - f64
      - name: order
        in: query
        description: 'The order of raw floats: `c` is row after row, `f` column after column. Default: `c`.'
        required: false
        schema:
          type: string
          enum:
          - c
          - f
      - name: timeout_seconds
        in: query
        description: 'The job fails with `timed_out` once it has run for this long. Default: the server''s limit.'
        required: false
        schema:
          type: number
          format: double
          exclusiveMinimum: 0
      - name: model
        in: query
        description: 'A model''s name, or the id of a succeeded `auto` job: complete and label these new rows with what it learnt.'
        required: false
        schema:
          type: string
      requestBody:
        description: 'The matrix: JSON, CSV, TSV, `.xlsx`, Parquet, Arrow, `.npy`, `.npz`, `.mat` or raw floats, gzipped or not. The format is told from the bytes, whatever the content type.'
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/JsonInput'
          application/octet-stream:
            schema:
              type: string
              format: binary
              description: A file's bytes.
          multipart/form-data:
            schema:
              $ref: '#/components/schemas/FormInput'
        required: true
      responses:
        '200':
          description: The input as read.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Inspection'
        '400':
          description: A header or the body is malformed.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '401':
          description: The server needs a key, or does not know this one.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '403':
          description: The request came from another site's page, or under an unknown host name.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '408':
          description: The upload stalled.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '413':
          description: The input is past a limit on bytes, cells, features, memory or a fill's time.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '415':
          description: The `Content-Encoding` is not gzip.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '422':
          description: The input or a parameter is wrong. `detail` says where, and what to do.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '503':
          description: The database or the storage is out of reach. See `Retry-After`.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '507':
          description: The server's disk is full.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
  /v1/jobs:
    get:
      tags:
      - jobs
      summary: List your jobs
      description: Newest first, a page at a time.
      operationId: list_jobs
      parameters:
      - name: status
        in: query
        description: Only the jobs with this status.
        required: false
        schema:
          $ref: '#/components/schemas/Status'
      - name: limit
        in: query
        description: 'The most jobs to return. Default: 50.'
        required: false
        schema:
          type: integer
          format: int32
          maximum: 1000
          minimum: 1
      - name: after
        in: query
        description: The `next` of the page before.
        required: false
        schema:
          type: string
          format: uuid
      responses:
        '200':
          description: A page of jobs.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/JobList'
        '401':
          description: The server needs a key, or does not know this one.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '403':
          description: The request came from another site's page, or under an unknown host name.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '422':
          description: The input or a parameter is wrong. `detail` says where, and what to do.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '503':
          description: The database or the storage is out of reach. See `Retry-After`.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
    post:
      tags:
      - jobs
      summary: Submit a job
      description: Checks the input, stores it and queues a job. A job that got a 202 is durable, and will end exactly once.
      operationId: submit_job
      parameters:
      - name: Prefer
        in: header
        description: '`wait=SECONDS` holds the reply until the job ends, for at most that long.'
        required: false
        schema:
          type: string
        example: wait=30
      - name: Idempotency-Key
        in: header
        description: 'Makes a retry safe: the same key with the same request returns the first job again.'
        required: false
        schema:
          type: string
          maxLength: 255
          minLength: 1
      - name: n_clusters
        in: query
        description: The number of clusters, from 1 to the number of points. Estimated when left out.
        required: false
        schema:
          type: integer
          minimum: 1
      - name: method
        in: query
        description: 'The method. Default: `auto`.'
        required: false
        schema:
          type: string
          enum:
          - auto
          - sssa
          - ssc_ewzf
          - tsc
          - mc_ssc
          - emsc
          - msc
          - ssc_lifting
      - name: outliers
        in: query
        description: 'Some observed entries are grossly wrong: find them. Implied by `lambda_e`. Default: false.'
        required: false
        schema:
          type: boolean
      - name: ordered
        in: query
        description: |-
          Neighbouring rows are neighbours in time (`auto`). Implied by `time`, `series`, `period` and `max_gap`.
          False: the rows' order is not used at all. Default: neighbouring rows inform a fill if they prove to be alike.
        required: false
        schema:
          type: boolean
      - name: time
        in: query
        description: |-
          The column of times (`auto`), by name or by number from 1: numbers, or in a table dates in their usual
          spellings. Several columns with commas between them are joined, such as a date and a clock, or a year, a month
          and a day. Steps may be uneven and rows in any order. It is no feature, and comes back as it was sent.
        required: false
        schema:
          type: string
      - name: series
        in: query
        description: |-
          The column that tells several series in one table apart (`auto`), by name or by number from 1.
          It is no feature, and comes back as it was sent.
        required: false
        schema:
          type: string
      - name: period
        in: query
        description: |-
          The rows in a season, such as 24 for hourly rows with a daily cycle, or 0 for none (`auto`).
          Default: found from the data.
        required: false
        schema:
          type: number
          format: double
          minimum: 0
      - name: max_gap
        in: query
        description: 'In a series, a run of more gaps than this down one column stays empty (`auto`). Default: every gap is filled.'
        required: false
        schema:
          type: integer
          minimum: 0
      - name: standardize
        in: query
        description: 'Scale the features to equal spread while solving (`auto`). Default: decided by the data.'
        required: false
        schema:
          type: boolean
      - name: bounds
        in: query
        description: |-
          The ends that fills stay within (`auto`): a list of `COLUMN:LOW:HIGH`, where a column is a name, a number
          from 1, or `*` for all. An empty end stays as the data suggests, and `inf` or `-inf` lifts it. The item
          `none` lifts all that the data suggests: a floor of 0 where no value is negative, and ends where values pile up.
        required: false
        schema:
          type: array
          items:
            type: string
        explode: false
      - name: round
        in: query
        description: 'Each fill takes the decimals of its column''s observed values (`auto`). Default: false.'
        required: false
        schema:
          type: boolean
      - name: censored
        in: query
        description: |-
          Columns whose gaps are values below their least observed one (`auto`): names, numbers from 1, or `all`.
          A cell written as `<0.4` or `>200` needs no parameter.
        required: false
        schema:
          type: array
          items:
            type: string
        explode: false
      - name: censored_above
        in: query
        description: The same for gaps above their column's greatest value, such as undetermined wells or a saturated sensor's (`auto`).
        required: false
        schema:
          type: array
          items:
            type: string
        explode: false
      - name: dropout
        in: query
        description: |-
          The lower a value is, the likelier it is missing, as with scarce proteins (`auto`). Default: true if the data
          shows it clearly.
        required: false
        schema:
          type: boolean
      - name: draws
        in: query
        description: 'How many random completions to add to the result, for multiple imputation (`auto`). Default: 0.'
        required: false
        schema:
          type: integer
          maximum: 100
          minimum: 0
      - name: leave
        in: query
        description: |-
          Columns that inform the others, but whose gaps stay gaps, as for a question that did not apply (`auto`): names,
          numbers from 1, or `none`.
        required: false
        schema:
          type: array
          items:
            type: string
        explode: false
      - name: known
        in: query
        description: |-
          The column of a table that holds some rows' labels (`auto`). They guide the clusters, and the column's gaps get the
          labels found. There is a cluster for each label, unless `n_clusters` asks for more.
        required: false
        schema:
          type: string
      - name: angles
        in: query
        description: 'Columns of degrees around a circle (`auto`): names, numbers from 1, or `none`. Default: found from the data.'
        required: false
        schema:
          type: array
          items:
            type: string
        explode: false
      - name: coordinates
        in: query
        description: |-
          2 or 3: neighbouring columns are one point's x, y and z, as of a track in its frames or of markers (`auto`).
          0: they are not. Default: found from the columns' names, or from their gaps and how they move.
        required: false
        schema:
          type: integer
          maximum: 3
          minimum: 0
      - name: keep_rows
        in: query
        description: |-
          The model keeps the rows that it learnt from, to fill new rows from their neighbours (`auto`). Whoever has
          the model can read them. Default: false.
        required: false
        schema:
          type: boolean
      - name: init
        in: query
        description: 'What the gaps hold at the start (`sssa`). Default: `low_rank`.'
        required: false
        schema:
          type: string
          enum:
          - zeros
          - mean
          - random
          - low_rank
      - name: affine
        in: query
        description: 'Each point''s coefficients sum to 1 (`sssa`, `ssc_ewzf`, `mc_ssc`, `ssc_lifting`). Default: false.'
        required: false
        schema:
          type: boolean
      - name: alpha
        in: query
        description: |-
          Sets `lambda_z` and `lambda_e` from the data's scale (`sssa`, `ssc_ewzf`, `mc_ssc`).
          Default: 100, or 800 if affine, and less where a `low_rank` start leaves much noise. Unless it is given, it does
          not set `lambda_e`.
        required: false
        schema:
          type: number
          format: double
          exclusiveMinimum: 0
      - name: lambda_z
        in: query
        description: 'The paper''s weight on the squared error, on the data as sent. Default: from `alpha`.'
        required: false
        schema:
          type: number
          format: double
          exclusiveMinimum: 0
      - name: lambda_e
        in: query
        description: |-
          The paper's weight on gross errors, on the data as sent. Default: from `alpha` if that is given, or else
          from the data's spread.
        required: false
        schema:
          type: number
          format: double
          exclusiveMinimum: 0
      - name: max_iterations
        in: query
        description: 'The most iterations of the method''s main loop. Default: 60.'
        required: false
        schema:
          type: integer
          maximum: 1000000
          minimum: 1
      - name: tolerance
        in: query
        description: |-
          Stop when the completed matrix's relative change falls below this, or stalls. 0 runs every
          iteration and returns the last. Default: 1e-4, or for `auto` a small share of the noise if that is more.
        required: false
        schema:
          type: number
          format: double
          minimum: 0
      - name: seed
        in: query
        description: |-
          The same input, options and seed give the same result on one machine, at any thread count.
          Default: 0.
        required: false
        schema:
          type: integer
          format: int64
          minimum: 0
      - name: points
        in: query
        description: 'Whether each row or each column is a point. Results come back as sent. Default: `rows`.'
        required: false
        schema:
          type: string
          enum:
          - rows
          - columns
      - name: entries
        in: query
        description: |-
          The table lists a matrix's entries, one on a line. These three columns have each one's row, column and value.
          A line with no value is an entry to fill.
        required: false
        schema:
          type: array
          items:
            type: string
        explode: false
      - name: absent
        in: query
        description: What the entries are that a sparse `.npz` or `.mat` file does not store.
        required: false
        schema:
          type: string
          enum:
          - gaps
          - zeros
      - name: variable
        in: query
        description: 'Which array of an `.npz` or `.mat` file holds the data. Default: `data`, or the only matrix.'
        required: false
        schema:
          type: string
      - name: sheet
        in: query
        description: |-
          Which sheet of an `.xlsx` file holds the data: its name, or its number from 1.
          Default: the only visible sheet that holds numbers.
        required: false
        schema:
          type: string
      - name: ignore
        in: query
        description: |-
          Columns to leave out of the matrix: names, numbers from 1 or patterns such as `LFQ*`, separated by commas.
          Any list of columns takes such patterns.
        required: false
        schema:
          type: array
          items:
            type: string
        explode: false
      - name: categories
        in: query
        description: |-
          Columns of words or codes that inform the fill and have their own gaps filled (`auto`): names, numbers from 1,
          or `auto` for the text and true/false columns that have a few repeated values. They never shape the clusters.
        required: false
        schema:
          type: array
          items:
            type: string
        explode: false
      - name: numbers
        in: query
        description: 'Columns of quantities that would be taken for codes or text: names, or numbers from 1, separated by commas.'
        required: false
        schema:
          type: array
          items:
            type: string
        explode: false
      - name: na
        in: query
        description: More spellings of a gap, such as `-999`, separated by commas. `COLUMN:CODE` holds in that column alone.
        required: false
        schema:
          type: array
          items:
            type: string
        explode: false
      - name: header
        in: query
        description: 'Whether a table starts with a header that names its columns. Default: told from the file.'
        required: false
        schema:
          type: boolean
      - name: skip_lines
        in: query
        description: 'How many lines stand above a table and its header. Default: told from the file.'
        required: false
        schema:
          type: integer
          minimum: 0
      - name: separator
        in: query
        description: 'What separates the cells of a text table. Default: told from the file.'
        required: false
        schema:
          type: string
          enum:
          - comma
          - semicolon
          - tab
          - pipe
          - space
      - name: decimal
        in: query
        description: 'The decimal mark of a table''s numbers. Default: told from the file.'
        required: false
        schema:
          type: string
          enum:
          - point
          - comma
      - name: day_first
        in: query
        description: 'Whether dates such as 01/02/2024 in the column `time` have the day first. Default: told from the column.'
        required: false
        schema:
          type: boolean
      - name: encoding
        in: query
        description: |-
          The encoding of a text file, such as `windows-1251` or `shift_jis`. Default: what its
          byte-order mark says, else UTF-8, else the likeliest, with a warning.
        required: false
        schema:
          type: string
      - name: shape
        in: query
        description: The rows and columns of a file of raw little-endian floats, as in `1000,64`.
        required: false
        schema:
          type: array
          items:
            type: integer
            format: int64
            minimum: 0
          maxItems: 2
          minItems: 2
        explode: false
      - name: dtype
        in: query
        description: 'The width of raw floats. Default: `f64`.'
        required: false
        schema:
          type: string
          enum:
          - f32
          - f64
      - name: order
        in: query
        description: 'The order of raw floats: `c` is row after row, `f` column after column. Default: `c`.'
        required: false
        schema:
          type: string
          enum:
          - c
          - f
      - name: timeout_seconds
        in: query
        description: 'The job fails with `timed_out` once it has run for this long. Default: the server''s limit.'
        required: false
        schema:
          type: number
          format: double
          exclusiveMinimum: 0
      - name: model
        in: query
        description: 'A model''s name, or the id of a succeeded `auto` job: complete and label these new rows with what it learnt.'
        required: false
        schema:
          type: string
      requestBody:
        description: 'The matrix: JSON, CSV, TSV, `.xlsx`, Parquet, Arrow, `.npy`, `.npz`, `.mat` or raw floats, gzipped or not. The format is told from the bytes, whatever the content type.'
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/JsonInput'
          application/octet-stream:
            schema:
              type: string
              format: binary
              description: A file's bytes.
          multipart/form-data:
            schema:
              $ref: '#/components/schemas/FormInput'
        required: true
      responses:
        '202':
          description: 'The job. With `Prefer: wait` it may have ended already.'
          headers:
            Idempotent-Replayed:
              schema:
                type: boolean
              description: True when this is an earlier request's job.
            Location:
              schema:
                type: string
              description: The job's path.
            Retry-After:
              schema:
                type: integer
                format: int32
                minimum: 0
              description: Seconds to wait before the next look, while the job has not ended.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Job'
        '400':
          description: A header or the body is malformed.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '401':
          description: The server needs a key, or does not know this one.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '403':
          description: The request came from another site's page, or under an unknown host name.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '408':
          description: The upload stalled.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '413':
          description: The input is past a limit on bytes, cells, features, memory or a fill's time.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '415':
          description: The `Content-Encoding` is not gzip.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '422':
          description: The input or a parameter is wrong. `detail` says where, and what to do.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '429':
          description: You have too many queued jobs. See `Retry-After`.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '503':
          description: The database or the storage is out of reach. See `Retry-After`.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '507':
          description: The server's disk is full.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
  /v1/jobs/{id}:
    get:
      tags:
      - jobs
      summary: Get a job
      description: Its status and progress and, once it has ended, its summary or error.
      operationId: get_job
      parameters:
      - name: id
        in: path
        description: The job's id.
        required: true
        schema:
          type: string
          format: uuid
      - name: Prefer
        in: header
        description: '`wait=SECONDS` holds the reply until the job ends, for at most that long.'
        required: false
        schema:
          type: string
        example: wait=30
      responses:
        '200':
          description: The job.
          headers:
            Retry-After:
              schema:
                type: integer
                format: int32
                minimum: 0
              description: Seconds to wait before the next look, while the job has not ended.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Job'
        '401':
          description: The server needs a key, or does not know this one.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '403':
          description: The request came from another site's page, or under an unknown host name.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '404':
          description: You have no such job, or it has no such array.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '503':
          description: The database or the storage is out of reach. See `Retry-After`.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
    delete:
      tags:
      - jobs
      summary: Delete a job
      description: Stops the job if need be, and removes it with its data.
      operationId: delete_job
      parameters:
      - name: id
        in: path
        description: The job's id.
        required: true
        schema:
          type: string
          format: uuid
      responses:
        '204':
          description: The job is gone.
        '401':
          description: The server needs a key, or does not know this one.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '403':
          description: The request came from another site's page, or under an unknown host name.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '404':
          description: You have no such job, or it has no such array.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '503':
          description: The database or the storage is out of reach. See `Retry-After`.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '507':
          description: The server's disk is full.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
  /v1/jobs/{id}/cancel:
    post:
      tags:
      - jobs
      summary: Cancel a job
      description: |-
        Sets `cancel_requested`. The status turns `cancelled` only once the work has stopped. A job that
        has ended stays as it is.
      operationId: cancel_job
      parameters:
      - name: id
        in: path
        description: The job's id.
        required: true
        schema:
          type: string
          format: uuid
      responses:
        '200':
          description: The job.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Job'
        '401':
          description: The server needs a key, or does not know this one.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '403':
          description: The request came from another site's page, or under an unknown host name.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '404':
          description: You have no such job, or it has no such array.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '503':
          description: The database or the storage is out of reach. See `Retry-After`.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '507':
          description: The server's disk is full.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
  /v1/jobs/{id}/coefficients:
    get:
      tags:
      - results
      summary: Get the coefficients
      description: The sparse matrix C, whose row j expresses point j by the other points.
      operationId: get_coefficients
      parameters:
      - name: id
        in: path
        description: The job's id.
        required: true
        schema:
          type: string
          format: uuid
      - name: format
        in: query
        description: 'Default: by the `Accept` header, or else `json`.'
        required: false
        schema:
          $ref: '#/components/schemas/CoefficientFormat'
      responses:
        '200':
          description: The coefficients.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Coefficients'
            application/x-npz:
              schema:
                $ref: '#/components/schemas/File'
        '401':
          description: The server needs a key, or does not know this one.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '403':
          description: The request came from another site's page, or under an unknown host name.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '404':
          description: You have no such job, or it has no such array.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '406':
          description: '`Accept` allows none of the formats.'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '409':
          description: The job has not succeeded.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '422':
          description: The input or a parameter is wrong. `detail` says where, and what to do.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '503':
          description: The database or the storage is out of reach. See `Retry-After`.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
  /v1/jobs/{id}/events:
    get:
      tags:
      - jobs
      summary: Follow a job
      description: |-
        Server-sent events. `status` holds the job as it is at the start, and at each change of status,
        attempt or `cancel_requested`. `iteration` holds a record, and its id is the record's index. The
        stream ends after the `status` of an ended job, or after `deleted`. If it ends sooner, connect
        again with `Last-Event-ID`.
      operationId: stream_events
      parameters:
      - name: id
        in: path
        description: The job's id.
        required: true
        schema:
          type: string
          format: uuid
      - name: Last-Event-ID
        in: header
        description: The last id received. The stream goes on after it.
        required: false
        schema:
          type: string
          pattern: ^[0-9]{1,15}$
      responses:
        '200':
          description: The events.
          content:
            text/event-stream:
              schema:
                $ref: '#/components/schemas/EventStream'
        '400':
          description: A header or the body is malformed.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '401':
          description: The server needs a key, or does not know this one.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '403':
          description: The request came from another site's page, or under an unknown host name.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '404':
          description: You have no such job, or it has no such array.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '503':
          description: The database or the storage is out of reach. See `Retry-After`.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
  /v1/jobs/{id}/iterations:
    get:
      tags:
      - jobs
      summary: List a job's iterations
      description: The convergence records, readable while the job runs.
      operationId: list_iterations
      parameters:
      - name: id
        in: path
        description: The job's id.
        required: true
        schema:
          type: string
          format: uuid
      - name: after
        in: query
        description: 'Only the records whose `index` is above this. Default: 0.'
        required: false
        schema:
          type: integer
          minimum: 0
      - name: limit
        in: query
        description: 'The most records to return. Default: 10,000.'
        required: false
        schema:
          type: integer
          format: int32
          maximum: 10000
          minimum: 1
      responses:
        '200':
          description: A page of records.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/IterationList'
        '401':
          description: The server needs a key, or does not know this one.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '403':
          description: The request came from another site's page, or under an unknown host name.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '404':
          description: You have no such job, or it has no such array.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '422':
          description: The input or a parameter is wrong. `detail` says where, and what to do.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '503':
          description: The database or the storage is out of reach. See `Retry-After`.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
  /v1/jobs/{id}/overview:
    get:
      tags:
      - results
      summary: Get an overview
      description: A digest of a succeeded job's result that stays small at any size, for drawing pictures.
      operationId: get_overview
      parameters:
      - name: id
        in: path
        description: The job's id.
        required: true
        schema:
          type: string
          format: uuid
      responses:
        '200':
          description: The overview.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Overview'
        '401':
          description: The server needs a key, or does not know this one.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '403':
          description: The request came from another site's page, or under an unknown host name.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '404':
          description: You have no such job, or it has no such array.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '409':
          description: The job has not succeeded.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '503':
          description: The database or the storage is out of reach. See `Retry-After`.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
  /v1/jobs/{id}/report:
    get:
      tags:
      - results
      summary: Get the report
      description: |-
        Each feature's gaps and the error to expect in them, and each cluster's size, rank, confidence, means and
        distinctions.
      operationId: get_report
      parameters:
      - name: id
        in: path
        description: The job's id.
        required: true
        schema:
          type: string
          format: uuid
      responses:
        '200':
          description: The report.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Report'
        '401':
          description: The server needs a key, or does not know this one.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '403':
          description: The request came from another site's page, or under an unknown host name.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '404':
          description: You have no such job, or it has no such array.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '409':
          description: The job has not succeeded.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '422':
          description: The input or a parameter is wrong. `detail` says where, and what to do.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '503':
          description: The database or the storage is out of reach. See `Retry-After`.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
  /v1/jobs/{id}/report/columns/{index}:
    get:
      tags:
      - results
      summary: Get one column
      description: |-
        One of the report's columns in detail: how its observed values and its fills are spread, and up to 1,000 entries
        with their standard errors.
      operationId: get_column
      parameters:
      - name: id
        in: path
        description: The job's id.
        required: true
        schema:
          type: string
          format: uuid
      - name: index
        in: path
        description: The column's place in the report's `columns`, from 0.
        required: true
        schema:
          type: integer
          minimum: 0
      - name: series
        in: query
        description: 'Which of several series, from 0 in the order of their first rows. Default: 0.'
        required: false
        schema:
          type: integer
          minimum: 0
      - name: offset
        in: query
        description: 'How many entries to pass over. Default: 0.'
        required: false
        schema:
          type: integer
          minimum: 0
      - name: limit
        in: query
        description: 'The most entries. Default and most: 1,000.'
        required: false
        schema:
          type: integer
          minimum: 0
      - name: seek
        in: query
        description: A point's number, whose entry `next` is to find.
        required: false
        schema:
          type: integer
          minimum: 0
      responses:
        '200':
          description: The column.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/ColumnDetail'
        '401':
          description: The server needs a key, or does not know this one.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '403':
          description: The request came from another site's page, or under an unknown host name.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '404':
          description: You have no such job, or it has no such array.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '409':
          description: The job has not succeeded.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '422':
          description: The input or a parameter is wrong. `detail` says where, and what to do.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '503':
          description: The database or the storage is out of reach. See `Retry-After`.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
  /v1/jobs/{id}/result:
    get:
      tags:
      - results
      summary: Get the result
      description: |-
        All of a succeeded job's arrays. `csv`, `xlsx` and `parquet` are the table as it was sent, with its gaps filled and
        a `cluster` column. `original` is a text table's own file, with only its gaps filled.
      operationId: get_result
      parameters:
      - name: id
        in: path
        description: The job's id.
        required: true
        schema:
          type: string
          format: uuid
      - name: format
        in: query
        description: 'Default: by the `Accept` header, or else `json`.'
        required: false
        schema:
          $ref: '#/components/schemas/ResultFormat'
      - name: include
        in: query
        description: More columns for `csv`, `xlsx` or `parquet`, after the usual ones.
        required: false
        schema:
          type: array
          items:
            $ref: '#/components/schemas/Extra'
        explode: false
      - name: cluster
        in: query
        description: 'False leaves the `cluster` column out of those formats. Default: true.'
        required: false
        schema:
          type: boolean
      responses:
        '200':
          description: The result.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/JobResult'
            application/x-npz:
              schema:
                $ref: '#/components/schemas/File'
            application/x-matlab-data:
              schema:
                $ref: '#/components/schemas/File'
            text/csv:
              schema:
                type: string
            application/vnd.openxmlformats-officedocument.spreadsheetml.sheet:
              schema:
                $ref: '#/components/schemas/File'
            application/vnd.apache.parquet:
              schema:
                $ref: '#/components/schemas/File'
            text/plain:
              schema:
                type: string
        '401':
          description: The server needs a key, or does not know this one.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '403':
          description: The request came from another site's page, or under an unknown host name.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '404':
          description: You have no such job, or it has no such array.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '406':
          description: '`Accept` allows none of the formats.'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '409':
          description: The job has not succeeded.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '422':
          description: The input or a parameter is wrong. `detail` says where, and what to do.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '503':
          description: The database or the storage is out of reach. See `Retry-After`.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
  /v1/jobs/{id}/result/{array}:
    get:
      tags:
      - results
      summary: Get one array
      description: One of a succeeded job's arrays, laid out as the input was.
      operationId: get_array
      parameters:
      - name: id
        in: path
        description: The job's id.
        required: true
        schema:
          type: string
          format: uuid
      - name: array
        in: path
        description: Which array.
        required: true
        schema:
          $ref: '#/components/schemas/ArrayName'
      - name: format
        in: query
        description: 'Default: by the `Accept` header, or else `json`.'
        required: false
        schema:
          $ref: '#/components/schemas/ArrayFormat'
      responses:
        '200':
          description: The array.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/ResultArray'
            application/x-npy:
              schema:
                $ref: '#/components/schemas/File'
            text/csv:
              schema:
                type: string
            application/vnd.apache.parquet:
              schema:
                $ref: '#/components/schemas/File'
        '400':
          description: A header or the body is malformed.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '401':
          description: The server needs a key, or does not know this one.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '403':
          description: The request came from another site's page, or under an unknown host name.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '404':
          description: You have no such job, or it has no such array.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '406':
          description: '`Accept` allows none of the formats.'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '409':
          description: The job has not succeeded.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '422':
          description: The input or a parameter is wrong. `detail` says where, and what to do.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '503':
          description: The database or the storage is out of reach. See `Retry-After`.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
  /v1/models:
    get:
      tags:
      - models
      summary: List your models
      operationId: list_models
      parameters: []
      responses:
        '200':
          description: The models.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/ModelList'
        '401':
          description: The server needs a key, or does not know this one.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '403':
          description: The request came from another site's page, or under an unknown host name.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '503':
          description: The database or the storage is out of reach. See `Retry-After`.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
  /v1/models/{name}:
    get:
      tags:
      - models
      summary: Describe a model
      description: Its version, its columns with the errors to expect, and its clusters.
      operationId: get_model
      parameters:
      - name: name
        in: path
        description: The model's name.
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$
      responses:
        '200':
          description: The model.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/NamedModel'
        '401':
          description: The server needs a key, or does not know this one.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '403':
          description: The request came from another site's page, or under an unknown host name.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '404':
          description: You have no such model, or the result has no such array.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '503':
          description: The database or the storage is out of reach. See `Retry-After`.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
    put:
      tags:
      - models
      summary: Keep a model
      description: |-
        Keeps a job's model under a name, or else the model's file in the body, until it is deleted. It replaces any model
        of that name at one stroke.
      operationId: keep_model
      parameters:
      - name: name
        in: path
        description: The model's name.
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$
      - name: job
        in: query
        description: The id of a succeeded `auto` job.
        required: false
        schema:
          type: string
      requestBody:
        description: Without `job`, a model's file.
        content:
          application/octet-stream:
            schema:
              oneOf:
              - $ref: '#/components/schemas/File'
              - type: 'null'
      responses:
        '200':
          description: It has replaced another.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/NamedModel'
        '201':
          description: The name is new.
          headers:
            Location:
              schema:
                type: string
              description: The model's path.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/NamedModel'
        '400':
          description: A header or the body is malformed.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '401':
          description: The server needs a key, or does not know this one.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '403':
          description: The request came from another site's page, or under an unknown host name.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '404':
          description: You have no such model, or the result has no such array.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '408':
          description: The upload stalled.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '409':
          description: You have too many models.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '413':
          description: The input is past a limit on bytes, cells, features, memory or a fill's time.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '415':
          description: The `Content-Encoding` is not gzip.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '422':
          description: The input or a parameter is wrong. `detail` says where, and what to do.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '503':
          description: The database or the storage is out of reach. See `Retry-After`.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '507':
          description: The server's disk is full.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
    delete:
      tags:
      - models
      summary: Delete a model
      description: Jobs that were queued with it keep their copy.
      operationId: delete_model
      parameters:
      - name: name
        in: path
        description: The model's name.
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$
      responses:
        '204':
          description: It is gone.
        '401':
          description: The server needs a key, or does not know this one.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '403':
          description: The request came from another site's page, or under an unknown host name.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '404':
          description: You have no such model, or the result has no such array.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '503':
          description: The database or the storage is out of reach. See `Retry-After`.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '507':
          description: The server's disk is full.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
  /v1/models/{name}/file:
    get:
      tags:
      - models
      summary: Download a model
      description: The file that `sssa run --model` and Python read, and that can be uploaded again.
      operationId: get_model_file
      parameters:
      - name: name
        in: path
        description: The model's name.
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$
      responses:
        '200':
          description: The file.
          headers:
            X-Model-Version:
              schema:
                type: string
              description: The model's version.
          content:
            application/octet-stream:
              schema:
                $ref: '#/components/schemas/File'
        '401':
          description: The server needs a key, or does not know this one.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '403':
          description: The request came from another site's page, or under an unknown host name.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '404':
          description: You have no such model, or the result has no such array.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '503':
          description: The database or the storage is out of reach. See `Retry-After`.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
  /v1/models/{name}/fill:
    post:
      tags:
      - models
      summary: Fill rows at once
      description: |-
        Fills a record, a list of records or a small file with a named model, and stores nothing. The numbers are those that
        a job would give. A field that a record leaves out is a gap. Records come back in the model's order of columns.
      operationId: fill_rows
      parameters:
      - name: name
        in: path
        description: The model's name.
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$
      - name: format
        in: query
        description: 'Default: by the `Accept` header, or else `json`.'
        required: false
        schema:
          $ref: '#/components/schemas/ResultFormat'
      - name: include
        in: query
        description: More columns for `csv`, `xlsx` or `parquet`, after the usual ones.
        required: false
        schema:
          type: array
          items:
            $ref: '#/components/schemas/Extra'
        explode: false
      - name: cluster
        in: query
        description: 'False leaves the `cluster` column out of those formats. Default: true.'
        required: false
        schema:
          type: boolean
      - name: n_clusters
        in: query
        description: The number of clusters, from 1 to the number of points. Estimated when left out.
        required: false
        schema:
          type: integer
          minimum: 1
      - name: method
        in: query
        description: 'The method. Default: `auto`.'
        required: false
        schema:
          type: string
          enum:
          - auto
          - sssa
          - ssc_ewzf
          - tsc
          - mc_ssc
          - emsc
          - msc
          - ssc_lifting
      - name: outliers
        in: query
        description: 'Some observed entries are grossly wrong: find them. Implied by `lambda_e`. Default: false.'
        required: false
        schema:
          type: boolean
      - name: ordered
        in: query
        description: |-
          Neighbouring rows are neighbours in time (`auto`). Implied by `time`, `series`, `period` and `max_gap`.
          False: the rows' order is not used at all. Default: neighbouring rows inform a fill if they prove to be alike.
        required: false
        schema:
          type: boolean
      - name: time
        in: query
        description: |-
          The column of times (`auto`), by name or by number from 1: numbers, or in a table dates in their usual
          spellings. Several columns with commas between them are joined, such as a date and a clock, or a year, a month
          and a day. Steps may be uneven and rows in any order. It is no feature, and comes back as it was sent.
        required: false
        schema:
          type: string
      - name: series
        in: query
        description: |-
          The column that tells several series in one table apart (`auto`), by name or by number from 1.
          It is no feature, and comes back as it was sent.
        required: false
        schema:
          type: string
      - name: period
        in: query
        description: |-
          The rows in a season, such as 24 for hourly rows with a daily cycle, or 0 for none (`auto`).
          Default: found from the data.
        required: false
        schema:
          type: number
          format: double
          minimum: 0
      - name: max_gap
        in: query
        description: 'In a series, a run of more gaps than this down one column stays empty (`auto`). Default: every gap is filled.'
        required: false
        schema:
          type: integer
          minimum: 0
      - name: standardize
        in: query
        description: 'Scale the features to equal spread while solving (`auto`). Default: decided by the data.'
        required: false
        schema:
          type: boolean
      - name: bounds
        in: query
        description: |-
          The ends that fills stay within (`auto`): a list of `COLUMN:LOW:HIGH`, where a column is a name, a number
          from 1, or `*` for all. An empty end stays as the data suggests, and `inf` or `-inf` lifts it. The item
          `none` lifts all that the data suggests: a floor of 0 where no value is negative, and ends where values pile up.
        required: false
        schema:
          type: array
          items:
            type: string
        explode: false
      - name: round
        in: query
        description: 'Each fill takes the decimals of its column''s observed values (`auto`). Default: false.'
        required: false
        schema:
          type: boolean
      - name: censored
        in: query
        description: |-
          Columns whose gaps are values below their least observed one (`auto`): names, numbers from 1, or `all`.
          A cell written as `<0.4` or `>200` needs no parameter.
        required: false
        schema:
          type: array
          items:
            type: string
        explode: false
      - name: censored_above
        in: query
        description: The same for gaps above their column's greatest value, such as undetermined wells or a saturated sensor's (`auto`).
        required: false
        schema:
          type: array
          items:
            type: string
        explode: false
      - name: dropout
        in: query
        description: |-
          The lower a value is, the likelier it is missing, as with scarce proteins (`auto`). Default: true if the data
          shows it clearly.
        required: false
        schema:
          type: boolean
      - name: draws
        in: query
        description: 'How many random completions to add to the result, for multiple imputation (`auto`). Default: 0.'
        required: false
        schema:
          type: integer
          maximum: 100
          minimum: 0
      - name: leave
        in: query
        description: |-
          Columns that inform the others, but whose gaps stay gaps, as for a question that did not apply (`auto`): names,
          numbers from 1, or `none`.
        required: false
        schema:
          type: array
          items:
            type: string
        explode: false
      - name: known
        in: query
        description: |-
          The column of a table that holds some rows' labels (`auto`). They guide the clusters, and the column's gaps get the
          labels found. There is a cluster for each label, unless `n_clusters` asks for more.
        required: false
        schema:
          type: string
      - name: angles
        in: query
        description: 'Columns of degrees around a circle (`auto`): names, numbers from 1, or `none`. Default: found from the data.'
        required: false
        schema:
          type: array
          items:
            type: string
        explode: false
      - name: coordinates
        in: query
        description: |-
          2 or 3: neighbouring columns are one point's x, y and z, as of a track in its frames or of markers (`auto`).
          0: they are not. Default: found from the columns' names, or from their gaps and how they move.
        required: false
        schema:
          type: integer
          maximum: 3
          minimum: 0
      - name: keep_rows
        in: query
        description: |-
          The model keeps the rows that it learnt from, to fill new rows from their neighbours (`auto`). Whoever has
          the model can read them. Default: false.
        required: false
        schema:
          type: boolean
      - name: init
        in: query
        description: 'What the gaps hold at the start (`sssa`). Default: `low_rank`.'
        required: false
        schema:
          type: string
          enum:
          - zeros
          - mean
          - random
          - low_rank
      - name: affine
        in: query
        description: 'Each point''s coefficients sum to 1 (`sssa`, `ssc_ewzf`, `mc_ssc`, `ssc_lifting`). Default: false.'
        required: false
        schema:
          type: boolean
      - name: alpha
        in: query
        description: |-
          Sets `lambda_z` and `lambda_e` from the data's scale (`sssa`, `ssc_ewzf`, `mc_ssc`).
          Default: 100, or 800 if affine, and less where a `low_rank` start leaves much noise. Unless it is given, it does
          not set `lambda_e`.
        required: false
        schema:
          type: number
          format: double
          exclusiveMinimum: 0
      - name: lambda_z
        in: query
        description: 'The paper''s weight on the squared error, on the data as sent. Default: from `alpha`.'
        required: false
        schema:
          type: number
          format: double
          exclusiveMinimum: 0
      - name: lambda_e
        in: query
        description: |-
          The paper's weight on gross errors, on the data as sent. Default: from `alpha` if that is given, or else
          from the data's spread.
        required: false
        schema:
          type: number
          format: double
          exclusiveMinimum: 0
      - name: max_iterations
        in: query
        description: 'The most iterations of the method''s main loop. Default: 60.'
        required: false
        schema:
          type: integer
          maximum: 1000000
          minimum: 1
      - name: tolerance
        in: query
        description: |-
          Stop when the completed matrix's relative change falls below this, or stalls. 0 runs every
          iteration and returns the last. Default: 1e-4, or for `auto` a small share of the noise if that is more.
        required: false
        schema:
          type: number
          format: double
          minimum: 0
      - name: seed
        in: query
        description: |-
          The same input, options and seed give the same result on one machine, at any thread count.
          Default: 0.
        required: false
        schema:
          type: integer
          format: int64
          minimum: 0
      - name: points
        in: query
        description: 'Whether each row or each column is a point. Results come back as sent. Default: `rows`.'
        required: false
        schema:
          type: string
          enum:
          - rows
          - columns
      - name: entries
        in: query
        description: |-
          The table lists a matrix's entries, one on a line. These three columns have each one's row, column and value.
          A line with no value is an entry to fill.
        required: false
        schema:
          type: array
          items:
            type: string
        explode: false
      - name: absent
        in: query
        description: What the entries are that a sparse `.npz` or `.mat` file does not store.
        required: false
        schema:
          type: string
          enum:
          - gaps
          - zeros
      - name: variable
        in: query
        description: 'Which array of an `.npz` or `.mat` file holds the data. Default: `data`, or the only matrix.'
        required: false
        schema:
          type: string
      - name: sheet
        in: query
        description: |-
          Which sheet of an `.xlsx` file holds the data: its name, or its number from 1.
          Default: the only visible sheet that holds numbers.
        required: false
        schema:
          type: string
      - name: ignore
        in: query
        description: |-
          Columns to leave out of the matrix: names, numbers from 1 or patterns such as `LFQ*`, separated by commas.
          Any list of columns takes such patterns.
        required: false
        schema:
          type: array
          items:
            type: string
        explode: false
      - name: categories
        in: query
        description: |-
          Columns of words or codes that inform the fill and have their own gaps filled (`auto`): names, numbers from 1,
          or `auto` for the text and true/false columns that have a few repeated values. They never shape the clusters.
        required: false
        schema:
          type: array
          items:
            type: string
        explode: false
      - name: numbers
        in: query
        description: 'Columns of quantities that would be taken for codes or text: names, or numbers from 1, separated by commas.'
        required: false
        schema:
          type: array
          items:
            type: string
        explode: false
      - name: na
        in: query
        description: More spellings of a gap, such as `-999`, separated by commas. `COLUMN:CODE` holds in that column alone.
        required: false
        schema:
          type: array
          items:
            type: string
        explode: false
      - name: header
        in: query
        description: 'Whether a table starts with a header that names its columns. Default: told from the file.'
        required: false
        schema:
          type: boolean
      - name: skip_lines
        in: query
        description: 'How many lines stand above a table and its header. Default: told from the file.'
        required: false
        schema:
          type: integer
          minimum: 0
      - name: separator
        in: query
        description: 'What separates the cells of a text table. Default: told from the file.'
        required: false
        schema:
          type: string
          enum:
          - comma
          - semicolon
          - tab
          - pipe
          - space
      - name: decimal
        in: query
        description: 'The decimal mark of a table''s numbers. Default: told from the file.'
        required: false
        schema:
          type: string
          enum:
          - point
          - comma
      - name: day_first
        in: query
        description: 'Whether dates such as 01/02/2024 in the column `time` have the day first. Default: told from the column.'
        required: false
        schema:
          type: boolean
      - name: encoding
        in: query
        description: |-
          The encoding of a text file, such as `windows-1251` or `shift_jis`. Default: what its
          byte-order mark says, else UTF-8, else the likeliest, with a warning.
        required: false
        schema:
          type: string
      - name: shape
        in: query
        description: The rows and columns of a file of raw little-endian floats, as in `1000,64`.
        required: false
        schema:
          type: array
          items:
            type: integer
            format: int64
            minimum: 0
          maxItems: 2
          minItems: 2
        explode: false
      - name: dtype
        in: query
        description: 'The width of raw floats. Default: `f64`.'
        required: false
        schema:
          type: string
          enum:
          - f32
          - f64
      - name: order
        in: query
        description: 'The order of raw floats: `c` is row after row, `f` column after column. Default: `c`.'
        required: false
        schema:
          type: string
          enum:
          - c
          - f
      requestBody:
        description: 'The matrix: JSON, CSV, TSV, `.xlsx`, Parquet, Arrow, `.npy`, `.npz`, `.mat` or raw floats, gzipped or not. The format is told from the bytes, whatever the content type.'
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/FillInput'
          application/octet-stream:
            schema:
              type: string
              format: binary
              description: A file's bytes.
          multipart/form-data:
            schema:
              $ref: '#/components/schemas/FormInput'
        required: true
      responses:
        '200':
          description: The rows, as a job's result has them.
          headers:
            X-Model-Version:
              schema:
                type: string
              description: The version that answered.
            X-Warning-Codes:
              schema:
                type: string
              description: The codes of any warnings, with commas between.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/FillResult'
            application/x-npz:
              schema:
                $ref: '#/components/schemas/File'
            application/x-matlab-data:
              schema:
                $ref: '#/components/schemas/File'
            text/csv:
              schema:
                type: string
            application/vnd.openxmlformats-officedocument.spreadsheetml.sheet:
              schema:
                $ref: '#/components/schemas/File'
            application/vnd.apache.parquet:
              schema:
                $ref: '#/components/schemas/File'
            text/plain:
              schema:
                type: string
        '400':
          description: A header or the body is malformed.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '401':
          description: The server needs a key, or does not know this one.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '403':
          description: The request came from another site's page, or under an unknown host name.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '404':
          description: You have no such model, or the result has no such array.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '406':
          description: '`Accept` allows none of the formats.'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '408':
          description: The upload stalled.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '413':
          description: The input is past a limit on bytes, cells, features, memory or a fill's time.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '415':
          description: The `Content-Encoding` is not gzip.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '422':
          description: The input or a parameter is wrong. `detail` says where, and what to do.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '503':
          description: The database or the storage is out of reach. See `Retry-After`.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '507':
          description: The server's disk is full.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
components:
  schemas:
    Absent:
      type: string
      description: What the entries are that a sparse matrix does not store.
      enum:
      - gaps
      - zeros
    ArrayFormat:
      type: string
      description: The format of one array.
      enum:
      - json
      - npy
      - csv
      - parquet
    ArrayName:
      type: string
      description: One of a result's arrays.
      enum:
      - completed
      - labels
      - denoised
      - std
      - outliers
      - confidence
      - draws
    ClusterReport:
      type: object
      description: One cluster.
      required:
      - label
      - size
      - rank
      - confidence
      - means
      - distinctions
      properties:
        label:
          type: integer
          description: The label of its points.
          minimum: 0
        size:
          type: integer
          description: How many points it has.
          minimum: 0
        rank:
          type:
          - integer
          - 'null'
          description: The dimension of its subspace (`auto`, `emsc`, `msc`).
          minimum: 0
        confidence:
          type:
          - number
          - 'null'
          format: double
          description: The share of its points whose labels are expected to be right (`auto`).
        means:
          type: array
          items:
            type:
            - number
            - 'null'
            format: double
          description: Its points' mean completed value in each feature.
        distinctions:
          type: array
          items:
            $ref: '#/components/schemas/Distinction'
          description: Up to three features whose observed values set it apart from the other clusters, the clearest first.
    CoefficientFormat:
      type: string
      description: The format of the sparse coefficients.
      enum:
      - json
      - npz
    Coefficients:
      type: object
      description: The sparse matrix C in compressed rows, as SciPy's `csr_matrix((data, indices, indptr), shape)`.
      required:
      - shape
      - indptr
      - indices
      - data
      properties:
        shape:
          type: array
          items:
            type: integer
            format: int64
          description: The number of points, twice.
        indptr:
          type: array
          items:
            type: integer
            format: int64
          description: Row j's entries are those from `indptr[j]` up to `indptr[j + 1]`.
        indices:
          type: array
          items:
            type: integer
            format: int64
          description: Each entry's column, from 0.
        data:
          type: array
          items:
            type: number
            format: double
          description: Each entry's value.
    ColumnDetail:
      type: object
      description: A column's observed values and its fills.
      required:
      - name
      - histogram
      - levels
      - series
      - total
      - entries
      - next
      properties:
        name:
          type: string
          description: Its name, or else its number from 1.
        histogram:
          oneOf:
          - $ref: '#/components/schemas/Histogram'
            description: How a feature's values are spread, but for its outliers. Null for a category, and for a feature with no value.
          - type: 'null'
        levels:
          type:
          - array
          - 'null'
          items:
            $ref: '#/components/schemas/LevelCount'
          description: A category's levels, the commonest first. Null for a feature.
        series:
          oneOf:
          - $ref: '#/components/schemas/SeriesShown'
            description: The series that `entries` are of. Null for a category, and unless the rows are steps in time.
          - type: 'null'
        total:
          type: integer
          description: How many entries there are, of which `entries` has those from `offset` on.
          minimum: 0
        entries:
          type: array
          items:
            $ref: '#/components/schemas/ColumnEntry'
          description: 'Up to 1,000: of a series all its values, from the earliest, and otherwise a feature''s fills.'
        next:
          oneOf:
          - $ref: '#/components/schemas/EntryPlace'
            description: |-
              The first entry after those that was filled or judged wrong, or that `seek` asks for, in this series or a later
              one. Null if there is none.
          - type: 'null'
    ColumnEntry:
      type: object
      description: One value of a feature.
      required:
      - point
      - value
      - filled
      properties:
        point:
          type: integer
          description: Its point's number in the input, from 1.
          minimum: 0
        value:
          type: number
          format: double
          description: The value, as observed or filled.
        filled:
          type: boolean
          description: Whether it was a gap.
        outlier:
          type: boolean
          description: True if it was judged wrong, and else absent.
        std:
          type:
          - number
          - 'null'
          format: double
          description: A fill's standard error (`auto`).
        step:
          type:
          - number
          - 'null'
          format: double
          description: In a series, its time since the job's earliest, in usual steps.
        time:
          type:
          - string
          - 'null'
          description: Its value in the column `time`.
    ColumnKind:
      type: string
      description: What a column was taken for. A later release may add kinds.
      enum:
      - number
      - angle
      - running_total
      - category
      - code
      - text
    ColumnReport:
      type: object
      description: One feature's gaps, and how far to trust their fill.
      required:
      - name
      - kind
      - gaps
      - error
      - baseline_error
      - outliers
      - bounds
      - censored
      - levels
      properties:
        name:
          type: string
          description: Its name, or else its number from 1.
        kind:
          $ref: '#/components/schemas/ColumnKind'
          description: What it was taken for.
        gaps:
          type: integer
          description: How many of its entries were gaps.
          minimum: 0
        error:
          type:
          - number
          - 'null'
          format: double
          description: |-
            The root mean square error to expect in those gaps, in the feature's units (`auto`). For a category, the
            share of them that is expected to be wrong. Null if there is no gap.
        baseline_error:
          type:
          - number
          - 'null'
          format: double
          description: The same error had the gaps been filled with the feature's mean, or the category's commonest level.
        outliers:
          type: integer
          description: How many of its entries were judged wrong. That takes the parameter `outliers`.
          minimum: 0
        bounds:
          type:
          - array
          - 'null'
          items:
            type:
            - number
            - 'null'
            format: double
          description: The low and the high end that its fills stay within, each null if it is free (`auto`). Null for a category.
          maxItems: 2
          minItems: 2
        censored:
          type: integer
          description: How many of its gaps were filled as values beyond a limit.
          minimum: 0
        levels:
          type:
          - integer
          - 'null'
          description: How many levels a category has. Null for a feature.
          minimum: 0
    Count:
      type: object
      description: A number of clusters that was tried.
      required:
      - n_clusters
      - score
      - stability
      properties:
        n_clusters:
          type: integer
          description: The number.
          minimum: 0
        score:
          type: number
          format: double
          description: The highest was chosen. Scores compare only within one run.
        stability:
          type: number
          format: double
          description: 'The adjusted Rand index between the labels of fits to two halves of the points: 1 if they agree, 0 by chance.'
    Decimal:
      type: string
      description: The decimal mark of a table's numbers.
      enum:
      - point
      - comma
    Distinction:
      type: object
      description: One way in which a cluster's observed values differ from those of all the other clusters together.
      required:
      - column
      - name
      - kind
      - inside
      - outside
      properties:
        column:
          type: integer
          description: The feature's place in the report's `columns`, from 0.
          minimum: 0
        name:
          type: string
          description: The feature's name, or else its number from 1.
        kind:
          $ref: '#/components/schemas/DistinctionKind'
          description: How they differ.
        inside:
          type: number
          format: double
          description: The cluster's mean, or for `steadier` and `wider` its standard deviation.
        outside:
          type: number
          format: double
          description: The same for the other clusters' points.
    DistinctionKind:
      type: string
      description: How a cluster's values differ from the others'.
      enum:
      - higher
      - lower
      - steadier
      - wider
    Dtype:
      type: string
      description: The width of raw floats.
      enum:
      - f32
      - f64
    EntryPlace:
      type: object
      description: Where an entry is.
      required:
      - series
      - offset
      properties:
        series:
          type: integer
          description: Its series, from 0.
          minimum: 0
        offset:
          type: integer
          description: How many entries of that come before it.
          minimum: 0
    ErrorCode:
      type: string
      description: |-
        Why a request was refused, or a job failed.

        - `malformed_body`: The body is cut off, or is not what its headers say.
        - `malformed_request`: The request cannot be parsed.
        - `invalid_header`: A header has a value that it cannot have.
        - `unauthorized`: The server needs a key, or does not know this one.
        - `origin_not_allowed`: The request came from another site's page.
        - `host_not_allowed`: The request came under an unknown host name.
        - `job_not_found`: The caller has no such job.
        - `no_such_model`: The caller has no model of that name.
        - `no_such_array`: The result has no such array.
        - `no_such_column`: The report has no such column, or the column no such series.
        - `route_not_found`: There is no such route.
        - `method_not_allowed`: The route does not take that method.
        - `not_acceptable`: `Accept` allows none of the formats.
        - `upload_stalled`: The upload stood still for too long.
        - `job_not_finished`: The job has no result yet.
        - `job_failed`: The job has no result, since it failed.
        - `job_cancelled`: The job has no result, since it was cancelled.
        - `too_many_models`: The caller has as many models as the limit allows.
        - `model_too_large`: The model's file is past the limit.
        - `body_too_large`: The body, or what it unpacks to, is past the limit.
        - `too_many_cells`: The matrix has more cells than the limit.
        - `too_many_features`: The matrix has more features than the limit.
        - `too_much_memory`: The job, or reading its data, needs more memory than the limit.
        - `unsupported_encoding`: The body is encoded with something other than gzip.
        - `unknown_parameter`: There is no parameter of that name.
        - `invalid_parameter`: A parameter is out of range, or of no use here.
        - `invalid_multipart`: A part of the multipart body is missing, repeated or misnamed.
        - `idempotency_key_reused`: The idempotency key belongs to another request.
        - `model_not_found`: `model` or `job` names none of the caller's models or jobs.
        - `model_not_ready`: `model` or `job` names a job that has not succeeded.
        - `no_model`: `model` or `job` names a job that learnt none.
        - `model_mismatch`: The columns are not the model's.
        - `invalid_model`: The model is damaged, of a later version, or does not fit the matrix.
        - `result_too_large`: The result does not fit in that format.
        - `unsupported_format`: The file is in a format that is not read.
        - `malformed_file`: The file is damaged.
        - `truncated_file`: The file ends before its data does.
        - `ambiguous_input`: The file can be read in two ways, and a parameter settles which.
        - `invalid_data`: The file is well formed, but holds no matrix that can be solved.
        - `ragged_rows`: The rows differ in length.
        - `not_a_number`: A cell among numbers is neither a number nor a gap.
        - `invalid_mask`: The mask does not fit the data.
        - `queue_full`: The caller has too many queued jobs.
        - `internal_error`: A bug.
        - `database_unavailable`: The database is out of reach.
        - `storage_unavailable`: The disk or the bucket cannot be used.
        - `shutting_down`: This replica is shutting down.
        - `memory_in_use`: Running jobs have the memory that reading the upload needs.
        - `storage_full`: The server's disk is full.
        - `timed_out`: The job or the fill ran past its time limit.
        - `crashed`: The job's worker died or froze three times.
        - `numerical_failure`: The job's arithmetic broke down.
        - `input_lost`: The job's stored input is missing or damaged.
      enum:
      - malformed_body
      - malformed_request
      - invalid_header
      - unauthorized
      - origin_not_allowed
      - host_not_allowed
      - job_not_found
      - no_such_model
      - no_such_array
      - no_such_column
      - route_not_found
      - method_not_allowed
      - not_acceptable
      - upload_stalled
      - job_not_finished
      - job_failed
      - job_cancelled
      - too_many_models
      - model_too_large
      - body_too_large
      - too_many_cells
      - too_many_features
      - too_much_memory
      - unsupported_encoding
      - unknown_parameter
      - invalid_parameter
      - invalid_multipart
      - idempotency_key_reused
      - model_not_found
      - model_not_ready
      - no_model
      - model_mismatch
      - invalid_model
      - result_too_large
      - unsupported_format
      - malformed_file
      - truncated_file
      - ambiguous_input
      - invalid_data
      - ragged_rows
      - not_a_number
      - invalid_mask
      - queue_full
      - internal_error
      - database_unavailable
      - storage_unavailable
      - shutting_down
      - memory_in_use
      - storage_full
      - timed_out
      - crashed
      - numerical_failure
      - input_lost
    EventStream:
      description: 'Events whose data is JSON: a `Job`, or an `Iteration`.'
    Extra:
      type: string
      description: More columns for a result table.
      enum:
      - std
      - filled
      - outliers
      - confidence
    Failure:
      type: object
      description: Why a job failed.
      required:
      - code
      - detail
      properties:
        code:
          anyOf:
          - $ref: '#/components/schemas/ErrorCode'
          - type: string
          description: A stable name for the kind. A later release may add names.
        detail:
          type: string
          description: The cause and the remedy.
    File:
      type: string
      format: binary
      description: A file's bytes.
    FillInput:
      anyOf:
      - type: object
      - type: array
      description: A record, or a list of them. Any other JSON that a job takes works too.
      examples:
      - rooms: 5
        age: null
    FillResult:
      allOf:
      - $ref: '#/components/schemas/JobResult'
      - type: object
        required:
        - model
        - warnings
        properties:
          model:
            type: object
            description: The model that answered.
            required:
            - name
            - version
            properties:
              name:
                type: string
                description: Its name.
              version:
                type: string
                format: uuid
                description: Its version.
          warnings:
            type: array
            items:
              $ref: '#/components/schemas/Warning'
            description: What you should know.
          carried:
            type: object
            description: Each column that the model does not fill, by its name. Absent if there is none.
            additionalProperties:
              type: array
      description: What a job's result has, and what its job would have told.
    FormInput:
      type: object
      description: Files in any supported format. A parameter may also be a field of its own.
      required:
      - data
      properties:
        data:
          type: string
          format: binary
          description: The matrix.
        mask:
          type: string
          format: binary
          description: True where an entry is observed. It has the data's shape.
        missing:
          type: string
          format: binary
          description: 'True where an entry is a gap: the opposite of `mask`. Send one or neither.'
        params:
          type: string
          description: The parameters, as a JSON object.
    Histogram:
      type: object
      description: Counts of a feature's values, in bins that cover them all.
      required:
      - edges
      - logarithmic
      - observed
      - filled
      properties:
        edges:
          type: array
          items:
            type: number
            format: double
          description: The bins' ends, rising. There is one more than there are bins.
        logarithmic:
          type: boolean
          description: Whether the bins have equal ratios, and not equal widths.
        observed:
          type: array
          items:
            type: integer
            minimum: 0
          description: How many observed values each bin holds.
        filled:
          type: array
          items:
            type: integer
            minimum: 0
          description: How many fills each bin holds.
    Init:
      type: string
      description: What the gaps hold before the first SSSA iteration.
      enum:
      - zeros
      - mean
      - random
      - low_rank
    InputFormat:
      type: string
      description: The format of the data, as told from its bytes.
      enum:
      - json
      - npy
      - npz
      - mat
      - raw
      - csv
      - xlsx
      - parquet
      - arrow
    InputSummary:
      allOf:
      - $ref: '#/components/schemas/Reading'
      - type: object
        required:
        - format
        - points
        - features
        - missing
        properties:
          format:
            $ref: '#/components/schemas/InputFormat'
            description: The format, as told from the bytes.
          points:
            type: integer
            description: The number of points.
            minimum: 0
          features:
            type: integer
            description: The number of features.
            minimum: 0
          missing:
            type: number
            format: double
            description: The share of the entries that are gaps, from 0 to 1.
          columns_used:
            type:
            - array
            - 'null'
            items:
              type: string
            description: |-
              The first 1,000 columns that make up the matrix: their names, or else their numbers from 1.
              Absent for a bare matrix that is used whole.
          columns_carried:
            type:
            - array
            - 'null'
            items:
              type: string
            description: |-
              The first 1,000 columns that are not in the matrix: text, codes, an index, and those in `ignore`.
              A table's `csv` result carries them along.
          categories:
            type:
            - array
            - 'null'
            items:
              type: string
            description: The first 1,000 of those that are used as categories. Absent if none is.
          codes:
            type:
            - array
            - 'null'
            items:
              type: string
            description: The first 1,000 of those that hold codes, such as ids and postcodes. Absent if none does.
          points_carried:
            type:
            - array
            - 'null'
            items:
              type: integer
              minimum: 0
            description: |-
              The first 1,000 points that come back as they were sent, such as a row of totals: their numbers from 1.
              Absent if there is none.
          censored:
            type:
            - integer
            - 'null'
            description: How many of the gaps were written with a limit, as `<0.4` is. Absent if none was.
            minimum: 0
          matrix:
            oneOf:
            - $ref: '#/components/schemas/ListedMatrix'
              description: With `entries`, the matrix that the table lists. `points` then counts the lines, and the one feature is their value.
            - type: 'null'
          model_version:
            type:
            - string
            - 'null'
            description: If `model` is a name, the version that it had when the job was accepted.
      description: The data's size, and what was decided while reading it.
    Inspection:
      type: object
      description: How an input would be read.
      required:
      - input
      - warnings
      - preview
      - columns
      properties:
        input:
          $ref: '#/components/schemas/InputSummary'
          description: What was decided while reading.
        warnings:
          type: array
          items:
            $ref: '#/components/schemas/Warning'
          description: What a job on this input would be warned of from the start.
        preview:
          $ref: '#/components/schemas/Preview'
          description: The first rows as read.
        columns:
          type: array
          items:
            $ref: '#/components/schemas/SentColumn'
          description: The first 20,000 columns that were sent, and what each is used as. With `points=columns`, the rows.
    Iteration:
      type: object
      description: One iteration's convergence. What a phase lacks is null.
      required:
      - index
      - stage
      - phase
      - first
      - objective
      - change
      - residual
      - nonzeros
      - seconds
      properties:
        index:
          type: integer
          description: The record's number within the run, from 1.
          minimum: 0
        stage:
          type:
          - string
          - 'null'
          description: The stage of the run, as `summary.stages` names it. Null for a job of an earlier release.
        phase:
          type: string
          description: The part of the method that made this iteration, such as `sssa` or `mixture`.
        first:
          type: boolean
          description: Whether it begins a fit. A phase may make several, whose objectives cannot be compared.
        objective:
          type:
          - number
          - 'null'
          format: double
          description: What the phase minimises.
        change:
          type:
          - number
          - 'null'
          format: double
          description: The completed matrix's relative change.
        residual:
          type:
          - number
          - 'null'
          format: double
          description: The model's relative error on the observed entries.
        nonzeros:
          type:
          - integer
          - 'null'
          description: The number of nonzero coefficients.
          minimum: 0
        seconds:
          type: number
          format: double
          description: Seconds since the run began.
    IterationList:
      type: object
      description: A page of iteration records.
      required:
      - iterations
      - next
      properties:
        iterations:
          type: array
          items:
            $ref: '#/components/schemas/Iteration'
          description: The latest attempt's records, in order.
        next:
          type:
          - integer
          - 'null'
          description: Pass it as `after` for the next page. Null when no more records are there yet.
          minimum: 0
    Job:
      type: object
      description: A matrix to complete and cluster, and how far that has come.
      required:
      - id
      - status
      - cancel_requested
      - attempt
      - created_at
      - started_at
      - finished_at
      - expires_at
      - input
      - params
      - progress
      - summary
      - warnings
      - error
      properties:
        id:
          type: string
          format: uuid
          description: The job's id. Ids sort by age.
        status:
          $ref: '#/components/schemas/Status'
          description: Where the job is in its life.
        cancel_requested:
          type: boolean
          description: Whether a cancel was asked for. The status turns `cancelled` once the work has stopped.
        attempt:
          type: integer
          format: int32
          description: 'How many times a worker has started the job: above 1 after a crash or a shutdown.'
          minimum: 0
        created_at:
          type: string
          format: date-time
          description: When the job was accepted.
        started_at:
          type:
          - string
          - 'null'
          format: date-time
          description: When the latest attempt began.
        finished_at:
          type:
          - string
          - 'null'
          format: date-time
          description: When the job ended.
        expires_at:
          type:
          - string
          - 'null'
          format: date-time
          description: When the job and its result will be removed. Null until it ends, or if it is kept for ever.
        input:
          $ref: '#/components/schemas/InputSummary'
          description: How the input was read.
        params:
          $ref: '#/components/schemas/Params'
          description: The parameters as sent, with the method and the seed made explicit.
        progress:
          oneOf:
          - $ref: '#/components/schemas/Progress'
            description: The latest iteration. Null while the job is queued.
          - type: 'null'
        summary:
          oneOf:
          - $ref: '#/components/schemas/Summary'
            description: The run in figures, once it has succeeded.
          - type: 'null'
        warnings:
          type: array
          items:
            $ref: '#/components/schemas/Warning'
          description: What could not be known, or should not be trusted.
        error:
          oneOf:
          - $ref: '#/components/schemas/Failure'
            description: Why the job failed.
          - type: 'null'
    JobList:
      type: object
      description: A page of jobs.
      required:
      - jobs
      - next
      properties:
        jobs:
          type: array
          items:
            $ref: '#/components/schemas/Job'
          description: Newest first.
        next:
          type:
          - string
          - 'null'
          format: uuid
          description: Pass it as `after` for the next page. Null on the last.
    JobResult:
      type: object
      description: A job's arrays, laid out as the input was. What cannot be known is null.
      required:
      - completed
      - labels
      - denoised
      properties:
        columns:
          type: array
          items:
            type: string
          description: The names of the matrix's columns, if the input had any.
        categories:
          type: object
          description: Each category's column by its name, filled. Absent if there is none.
          additionalProperties:
            type: array
            items:
              type:
              - string
              - 'null'
        completed:
          type: array
          items:
            type: array
            items:
              type:
              - number
              - 'null'
              format: double
          description: The observed entries bit for bit, with the gaps filled.
        labels:
          type: array
          items:
            type: integer
            format: int64
          description: Each point's cluster, from 0, largest first; -1 if there is nothing to place it by.
        denoised:
          type: array
          items:
            type: array
            items:
              type:
              - number
              - 'null'
              format: double
          description: The model's value for every entry.
        std:
          type: array
          items:
            type: array
            items:
              type:
              - number
              - 'null'
              format: double
          description: The standard error of each filled entry, and 0 where observed (`auto`).
        outliers:
          type: array
          items:
            type: array
            items:
              type: boolean
          description: True for each observed entry judged wrong (with `outliers=true`, or a model learnt with it).
        draws:
          type: array
          items:
            type: array
            items:
              type: array
              items:
                type:
                - number
                - 'null'
                format: double
            description: A whole matrix.
          description: Random completions (with `draws`).
        confidence:
          type: array
          items:
            type: number
            format: double
          description: The probability that each point's label is right; 0 where that is -1 (`auto`).
    JsonInput:
      allOf:
      - type: object
        required:
        - data
        properties:
          data:
            type: array
            items:
              type: array
              items:
                type:
                - number
                - 'null'
                format: double
            description: The matrix, a row for each point, with null for a gap.
          mask:
            type: array
            items:
              type: array
              items:
                type: boolean
            description: True where an entry is observed. It has the data's shape.
          missing:
            type: array
            items:
              type: array
              items:
                type: boolean
            description: 'True where an entry is a gap: the opposite of `mask`. Send one or neither.'
      - $ref: '#/components/schemas/Params'
      description: A matrix with its parameters. The bare rows, or a list of records with named fields, work too.
      examples:
      - data:
        - - 1
          - 2
          - null
        - - 2
          - 4
          - 6
        - - 3
          - null
          - 9
        - - 4
          - 8
          - 12
        - - 1
          - 0
          - -1
        - - null
          - 0
          - -2
        - - 3
          - 0
          - -3
        - - 4
          - 0
          - -4
        n_clusters: 2
    LevelCount:
      type: object
      description: One level of a category.
      required:
      - name
      - observed
      - filled
      properties:
        name:
          type: string
          description: Its word.
        observed:
          type: integer
          description: How many cells were sent with it.
          minimum: 0
        filled:
          type: integer
          description: How many gaps were filled with it.
          minimum: 0
    ListedMatrix:
      type: object
      description: The size of a matrix that was sent as a list of its entries.
      required:
      - rows
      - columns
      properties:
        rows:
          type: integer
          description: How many rows the list names.
          minimum: 0
        columns:
          type: integer
          description: How many columns it names, with a model's.
          minimum: 0
    Method:
      type: string
      description: How the gaps are filled and the points clustered.
      enum:
      - auto
      - sssa
      - ssc_ewzf
      - tsc
      - mc_ssc
      - emsc
      - msc
      - ssc_lifting
    ModelCluster:
      type: object
      description: One of a model's clusters.
      required:
      - label
      - rank
      - share
      properties:
        label:
          type: integer
          description: The label of its rows.
          minimum: 0
        rank:
          type: integer
          description: The dimension of its subspace.
          minimum: 0
        share:
          type:
          - number
          - 'null'
          format: double
          description: About what share of the rows that were learnt from it has. Null if no column varied.
    ModelColumn:
      type: object
      description: A column that a model fills.
      required:
      - name
      - kind
      - error
      - baseline_error
      - bounds
      - levels
      properties:
        name:
          type: string
          description: Its name, or else its number from 1.
        kind:
          $ref: '#/components/schemas/ColumnKind'
          description: What it was taken for.
        error:
          type:
          - number
          - 'null'
          format: double
          description: |-
            The root mean square error to expect in a gap, in rows like those that were learnt from. For a category, the
            share of gaps that is expected to be wrong. Null if it is not known.
        baseline_error:
          type:
          - number
          - 'null'
          format: double
          description: The same error of the column's mean, or of the category's commonest level.
        bounds:
          type:
          - array
          - 'null'
          items:
            type:
            - number
            - 'null'
            format: double
          description: The low and the high end that its fills stay within, each null if it is free. Null for a category.
          maxItems: 2
          minItems: 2
        levels:
          type:
          - integer
          - 'null'
          description: How many levels a category has. Null for a column of numbers.
          minimum: 0
    ModelList:
      type: object
      description: The caller's models.
      required:
      - models
      properties:
        models:
          type: array
          items:
            $ref: '#/components/schemas/NamedModel'
          description: In the order of their names.
    NamedModel:
      allOf:
      - $ref: '#/components/schemas/Outline'
      - type: object
        required:
        - name
        - version
        - created_at
        - bytes
        - job
        properties:
          name:
            type: string
            description: Its name.
          version:
            type: string
            format: uuid
            description: It changes each time the model is replaced.
          created_at:
            type: string
            format: date-time
            description: When this version was kept.
          bytes:
            type: integer
            format: int64
            description: The size of its file.
            minimum: 0
          job:
            type:
            - string
            - 'null'
            description: The id of the job that learnt it, which may have expired since. Null if it was uploaded.
      description: A model that is kept under a name.
    Options:
      type: object
      description: The solver's options. Whatever is left as `None` is chosen from the data or has a default.
      properties:
        n_clusters:
          type:
          - integer
          - 'null'
          description: The number of clusters, from 1 to the number of points. Estimated when left out.
          minimum: 1
        method:
          oneOf:
          - $ref: '#/components/schemas/Method'
            description: 'The method. Default: `auto`.'
          - type: 'null'
        outliers:
          type:
          - boolean
          - 'null'
          description: 'Some observed entries are grossly wrong: find them. Implied by `lambda_e`. Default: false.'
        ordered:
          type:
          - boolean
          - 'null'
          description: |-
            Neighbouring rows are neighbours in time (`auto`). Implied by `time`, `series`, `period` and `max_gap`.
            False: the rows' order is not used at all. Default: neighbouring rows inform a fill if they prove to be alike.
        time:
          type:
          - string
          - 'null'
          description: |-
            The column of times (`auto`), by name or by number from 1: numbers, or in a table dates in their usual
            spellings. Several columns with commas between them are joined, such as a date and a clock, or a year, a month
            and a day. Steps may be uneven and rows in any order. It is no feature, and comes back as it was sent.
        series:
          type:
          - string
          - 'null'
          description: |-
            The column that tells several series in one table apart (`auto`), by name or by number from 1.
            It is no feature, and comes back as it was sent.
        period:
          type:
          - number
          - 'null'
          format: double
          description: |-
            The rows in a season, such as 24 for hourly rows with a daily cycle, or 0 for none (`auto`).
            Default: found from the data.
          minimum: 0
        max_gap:
          type:
          - integer
          - 'null'
          description: 'In a series, a run of more gaps than this down one column stays empty (`auto`). Default: every gap is filled.'
          minimum: 0
        standardize:
          type:
          - boolean
          - 'null'
          description: 'Scale the features to equal spread while solving (`auto`). Default: decided by the data.'
        bounds:
          type:
          - array
          - 'null'
          items:
            type: string
          description: |-
            The ends that fills stay within (`auto`): a list of `COLUMN:LOW:HIGH`, where a column is a name, a number
            from 1, or `*` for all. An empty end stays as the data suggests, and `inf` or `-inf` lifts it. The item
            `none` lifts all that the data suggests: a floor of 0 where no value is negative, and ends where values pile up.
        round:
          type:
          - boolean
          - 'null'
          description: 'Each fill takes the decimals of its column''s observed values (`auto`). Default: false.'
        censored:
          type:
          - array
          - 'null'
          items:
            type: string
          description: |-
            Columns whose gaps are values below their least observed one (`auto`): names, numbers from 1, or `all`.
            A cell written as `<0.4` or `>200` needs no parameter.
        censored_above:
          type:
          - array
          - 'null'
          items:
            type: string
          description: The same for gaps above their column's greatest value, such as undetermined wells or a saturated sensor's (`auto`).
        dropout:
          type:
          - boolean
          - 'null'
          description: |-
            The lower a value is, the likelier it is missing, as with scarce proteins (`auto`). Default: true if the data
            shows it clearly.
        draws:
          type:
          - integer
          - 'null'
          description: 'How many random completions to add to the result, for multiple imputation (`auto`). Default: 0.'
          maximum: 100
          minimum: 0
        leave:
          type:
          - array
          - 'null'
          items:
            type: string
          description: |-
            Columns that inform the others, but whose gaps stay gaps, as for a question that did not apply (`auto`): names,
            numbers from 1, or `none`.
        known:
          type:
          - string
          - 'null'
          description: |-
            The column of a table that holds some rows' labels (`auto`). They guide the clusters, and the column's gaps get the
            labels found. There is a cluster for each label, unless `n_clusters` asks for more.
        angles:
          type:
          - array
          - 'null'
          items:
            type: string
          description: 'Columns of degrees around a circle (`auto`): names, numbers from 1, or `none`. Default: found from the data.'
        coordinates:
          type:
          - integer
          - 'null'
          description: |-
            2 or 3: neighbouring columns are one point's x, y and z, as of a track in its frames or of markers (`auto`).
            0: they are not. Default: found from the columns' names, or from their gaps and how they move.
          maximum: 3
          minimum: 0
        keep_rows:
          type:
          - boolean
          - 'null'
          description: |-
            The model keeps the rows that it learnt from, to fill new rows from their neighbours (`auto`). Whoever has
            the model can read them. Default: false.
        init:
          oneOf:
          - $ref: '#/components/schemas/Init'
            description: 'What the gaps hold at the start (`sssa`). Default: `low_rank`.'
          - type: 'null'
        affine:
          type:
          - boolean
          - 'null'
          description: 'Each point''s coefficients sum to 1 (`sssa`, `ssc_ewzf`, `mc_ssc`, `ssc_lifting`). Default: false.'
        alpha:
          type:
          - number
          - 'null'
          format: double
          description: |-
            Sets `lambda_z` and `lambda_e` from the data's scale (`sssa`, `ssc_ewzf`, `mc_ssc`).
            Default: 100, or 800 if affine, and less where a `low_rank` start leaves much noise. Unless it is given, it does
            not set `lambda_e`.
          exclusiveMinimum: 0
        lambda_z:
          type:
          - number
          - 'null'
          format: double
          description: 'The paper''s weight on the squared error, on the data as sent. Default: from `alpha`.'
          exclusiveMinimum: 0
        lambda_e:
          type:
          - number
          - 'null'
          format: double
          description: |-
            The paper's weight on gross errors, on the data as sent. Default: from `alpha` if that is given, or else
            from the data's spread.
          exclusiveMinimum: 0
        max_iterations:
          type:
          - integer
          - 'null'
          description: 'The most iterations of the method''s main loop. Default: 60.'
          maximum: 1000000
          minimum: 1
        tolerance:
          type:
          - number
          - 'null'
          format: double
          description: |-
            Stop when the completed matrix's relative change falls below this, or stalls. 0 runs every
            iteration and returns the last. Default: 1e-4, or for `auto` a small share of the noise if that is more.
          minimum: 0
        seed:
          type:
          - integer
          - 'null'
          format: int64
          description: |-
            The same input, options and seed give the same result on one machine, at any thread count.
            Default: 0.
          minimum: 0
    Order:
      type: string
      description: The order of a matrix's entries in a file.
      enum:
      - c
      - f
    Outlier:
      type: object
      description: An observed value that was judged wrong.
      required:
      - point
      - name
      - column
      - value
      - expected
      properties:
        point:
          type: integer
          description: Its point's number in the input, from 1.
          minimum: 0
        name:
          type:
          - string
          - 'null'
          description: 'That point''s name: its cell in the first column that is no feature, or with `points=columns` its heading.'
        column:
          type: integer
          description: Its place in the report's `columns`, from 0.
          minimum: 0
        value:
          type: number
          format: double
          description: As it was sent.
        expected:
          type: number
          format: double
          description: The model's value in its place.
    Outline:
      type: object
      description: What a model takes, and what to expect of it.
      required:
      - features
      - columns
      - clusters
      properties:
        features:
          type: integer
          description: How many columns of numbers it has. For a list of entries, how many columns its matrix has.
          minimum: 0
        columns:
          type: array
          items:
            $ref: '#/components/schemas/ModelColumn'
          description: 'The first 1,000 columns that it fills: those of numbers, and then any categories.'
        clusters:
          type: array
          items:
            $ref: '#/components/schemas/ModelCluster'
          description: Its first 1,000 clusters, by label.
        entries:
          type:
          - array
          - 'null'
          items:
            type: string
          description: If it takes a list of entries, the names of that one's three columns. Its one column is then the value.
    Overview:
      type: object
      description: A sample of a result, to draw. Its points are grouped by cluster, with the unlabelled last.
      required:
      - rows
      - labels
      - features
      - are_tracks
      - completed
      - gaps
      - coordinates
      - affinity
      properties:
        rows:
          type: array
          items:
            type: integer
            minimum: 0
          description: Each sampled point's number in the input, from 1. About 600 at most, and some of every cluster.
        labels:
          type: array
          items:
            type: integer
            format: int64
          description: Each sampled point's cluster.
        features:
          type: array
          items:
            type: string
          description: Each sampled feature's name, or else its number from 1. At most 200.
        are_tracks:
          type: boolean
          description: Whether the points are tracks in a picture. The features are then x and y, frame after frame.
        completed:
          type: array
          items:
            type: array
            items:
              type:
              - number
              - 'null'
              format: double
          description: The completed values, a list for each sampled point; null for a feature with no value.
        gaps:
          type: array
          items:
            type: array
            items:
              type: boolean
          description: True where the value was a gap.
        coordinates:
          type: array
          items:
            type: array
            items:
              type: number
              format: double
          description: |-
            Each sampled point's place along the first two principal components of the standardised sample,
            with its outliers repaired.
        affinity:
          type:
          - array
          - 'null'
          items:
            type: array
            items:
              type: number
              format: float
          description: |-
            |C| + |C|ᵀ over all points in cluster order, averaged into at most 120 × 120 cells and scaled
            to a largest value of 1. Null for a job with no coefficients.
    Params:
      allOf:
      - $ref: '#/components/schemas/Options'
      - $ref: '#/components/schemas/ReadOptions'
      - type: object
        properties:
          timeout_seconds:
            type:
            - number
            - 'null'
            format: double
            description: 'The job fails with `timed_out` once it has run for this long. Default: the server''s limit.'
            exclusiveMinimum: 0
          model:
            type:
            - string
            - 'null'
            description: 'A model''s name, or the id of a succeeded `auto` job: complete and label these new rows with what it learnt.'
      description: Everything that can be asked of a job.
    Points:
      type: string
      description: Whether each row or each column is a point.
      enum:
      - rows
      - columns
    Preview:
      type: object
      description: 'The top left corner of the matrix as it was read: at most 10 rows by 100 columns, as sent.'
      required:
      - columns
      - rows
      properties:
        columns:
          type: array
          items:
            type: string
          description: Each column's name, or else its number from 1.
        rows:
          type: array
          items:
            type: array
            items:
              type:
              - number
              - 'null'
              format: double
          description: The values, with null for a gap.
    Problem:
      type: object
      description: Why a request was refused (RFC 9457). A refused request stores nothing.
      required:
      - title
      - status
      - code
      - detail
      properties:
        title:
          type: string
          description: The HTTP status in words.
        status:
          type: integer
          format: int32
          description: The HTTP status.
          minimum: 0
        code:
          anyOf:
          - $ref: '#/components/schemas/ErrorCode'
          - type: string
          description: A stable name for the kind. A later release may add names.
        detail:
          type: string
          description: The cause, the place and the remedy.
        remedies:
          type: array
          items:
            $ref: '#/components/schemas/Remedy'
          description: Where a file can be read in several ways, the changes of parameter that each choose one. Absent if there is none.
    Progress:
      type: object
      description: How far a job has come.
      required:
      - stage
      - phase
      - iteration
      - change
      - fraction
      - updated_at
      properties:
        stage:
          type:
          - string
          - 'null'
          description: The stage that the run is in, as `summary.stages` names it. Null before the first.
        phase:
          type: string
          description: The phase of the latest iteration, or `starting` before the first.
        iteration:
          type: integer
          description: The latest iteration's index, or 0 before the first.
          minimum: 0
        change:
          type:
          - number
          - 'null'
          format: double
          description: The completed matrix's relative change in that iteration.
        fraction:
          type: number
          format: double
          description: An estimate of the share of the work that is done, from 0 to 1. It never falls within an attempt.
        updated_at:
          type: string
          format: date-time
          description: When the solver last showed life. It moves during a slow iteration, and stands if the job is stuck.
    ReadOptions:
      type: object
      description: How the data is to be read. Whatever is left out is told from the file.
      properties:
        points:
          oneOf:
          - $ref: '#/components/schemas/Points'
            description: 'Whether each row or each column is a point. Results come back as sent. Default: `rows`.'
          - type: 'null'
        entries:
          type:
          - array
          - 'null'
          items:
            type: string
          description: |-
            The table lists a matrix's entries, one on a line. These three columns have each one's row, column and value.
            A line with no value is an entry to fill.
        absent:
          oneOf:
          - $ref: '#/components/schemas/Absent'
            description: What the entries are that a sparse `.npz` or `.mat` file does not store.
          - type: 'null'
        variable:
          type:
          - string
          - 'null'
          description: 'Which array of an `.npz` or `.mat` file holds the data. Default: `data`, or the only matrix.'
        sheet:
          type:
          - string
          - 'null'
          description: |-
            Which sheet of an `.xlsx` file holds the data: its name, or its number from 1.
            Default: the only visible sheet that holds numbers.
        ignore:
          type:
          - array
          - 'null'
          items:
            type: string
          description: |-
            Columns to leave out of the matrix: names, numbers from 1 or patterns such as `LFQ*`, separated by commas.
            Any list of columns takes such patterns.
        categories:
          type:
          - array
          - 'null'
          items:
            type: string
          description: |-
            Columns of words or codes that inform the fill and have their own gaps filled (`auto`): names, numbers from 1,
            or `auto` for the text and true/false columns that have a few repeated values. They never shape the clusters.
        numbers:
          type:
          - array
          - 'null'
          items:
            type: string
          description: 'Columns of quantities that would be taken for codes or text: names, or numbers from 1, separated by commas.'
        na:
          type:
          - array
          - 'null'
          items:
            type: string
          description: More spellings of a gap, such as `-999`, separated by commas. `COLUMN:CODE` holds in that column alone.
        header:
          type:
          - boolean
          - 'null'
          description: 'Whether a table starts with a header that names its columns. Default: told from the file.'
        skip_lines:
          type:
          - integer
          - 'null'
          description: 'How many lines stand above a table and its header. Default: told from the file.'
          minimum: 0
        separator:
          oneOf:
          - $ref: '#/components/schemas/Separator'
            description: 'What separates the cells of a text table. Default: told from the file.'
          - type: 'null'
        decimal:
          oneOf:
          - $ref: '#/components/schemas/Decimal'
            description: 'The decimal mark of a table''s numbers. Default: told from the file.'
          - type: 'null'
        day_first:
          type:
          - boolean
          - 'null'
          description: 'Whether dates such as 01/02/2024 in the column `time` have the day first. Default: told from the column.'
        encoding:
          type:
          - string
          - 'null'
          description: |-
            The encoding of a text file, such as `windows-1251` or `shift_jis`. Default: what its
            byte-order mark says, else UTF-8, else the likeliest, with a warning.
        shape:
          type:
          - array
          - 'null'
          items:
            type: integer
            format: int64
            minimum: 0
          description: The rows and columns of a file of raw little-endian floats, as in `1000,64`.
          maxItems: 2
          minItems: 2
        dtype:
          oneOf:
          - $ref: '#/components/schemas/Dtype'
            description: 'The width of raw floats. Default: `f64`.'
          - type: 'null'
        order:
          oneOf:
          - $ref: '#/components/schemas/Order'
            description: 'The order of raw floats: `c` is row after row, `f` column after column. Default: `c`.'
          - type: 'null'
    Reading:
      type: object
      description: What was decided while reading. What does not apply to the format is absent.
      properties:
        variable:
          type:
          - string
          - 'null'
          description: The array that was read (`npz`, `mat`).
        sheet:
          type:
          - string
          - 'null'
          description: The sheet that was read (`xlsx`).
        file:
          type:
          - string
          - 'null'
          description: The file that was read from a zip archive.
        encoding:
          type:
          - string
          - 'null'
          description: The text's encoding (`csv`).
        separator:
          oneOf:
          - $ref: '#/components/schemas/Separator'
            description: What separates the cells (`csv`).
          - type: 'null'
        decimal:
          oneOf:
          - $ref: '#/components/schemas/Decimal'
            description: The decimal mark (`csv`).
          - type: 'null'
        header:
          type:
          - boolean
          - 'null'
          description: Whether the table has a header.
        header_rows:
          type:
          - integer
          - 'null'
          description: How many rows the header has, if it has several.
          minimum: 0
        skip_lines:
          type:
          - integer
          - 'null'
          description: How many lines stand above the table (`csv`, `xlsx`).
          minimum: 0
    RelationReport:
      type: object
      description: The sum of `weights` times `columns`, or for a product times their logarithms, is `constant`.
      required:
      - equation
      - columns
      - weights
      - constant
      - error
      properties:
        equation:
          type: string
          description: For people, such as `total = rent + food`.
        columns:
          type: array
          items:
            type: string
          description: The features' names.
        weights:
          type: array
          items:
            type: number
            format: double
          description: One for each of them.
        constant:
          type: number
          format: double
          description: What the weighted sum is.
        error:
          type: number
          format: double
          description: The root mean square by which the observed rows miss it, for their rounding.
    Remedy:
      type: object
      description: A change to one parameter, with which the job could be sent again.
      required:
      - parameter
      - value
      properties:
        parameter:
          type: string
          description: The parameter's name.
        value:
          type:
          - string
          - 'null'
          description: |-
            Its value, as a query has it. A list's items are added to those sent, and an empty value leaves the parameter
            out. Null where only the user can know the value.
    Report:
      type: object
      description: What a job found in each feature and each cluster. What it cannot tell is null.
      required:
      - overall_error
      - columns
      - clusters
      - counts
      - relations
      - products
      - outliers
      properties:
        overall_error:
          type:
          - number
          - 'null'
          format: double
          description: The summary's `relative_error` with the categories' gaps counted too, each against its commonest level.
        columns:
          type: array
          items:
            $ref: '#/components/schemas/ColumnReport'
          description: The features, in the order sent, and then any categories.
        clusters:
          type: array
          items:
            $ref: '#/components/schemas/ClusterReport'
          description: The clusters, by label.
        counts:
          type:
          - array
          - 'null'
          items:
            $ref: '#/components/schemas/Count'
          description: Each number of clusters that was tried, in rising order. Null unless `auto` had to count them.
        relations:
          type:
          - array
          - 'null'
          items:
            $ref: '#/components/schemas/RelationReport'
          description: The exact relations among the features, which the fills obey (`auto`).
        products:
          type:
          - array
          - 'null'
          items:
            $ref: '#/components/schemas/RelationReport'
          description: The exact products and ratios, which they obey too. Each is a relation among its columns' natural logarithms.
        outliers:
          type:
          - array
          - 'null'
          items:
            $ref: '#/components/schemas/Outlier'
          description: The first 1,000 observed values that were judged wrong. Null if none were sought.
    ResultArray:
      type: array
      items:
        anyOf:
        - type: integer
          format: int64
        - type: number
          format: double
        - type: array
          items:
            anyOf:
            - type:
              - boolean
              - number
              - 'null'
            - type: array
              items:
                type:
                - number
                - 'null'
      description: For `labels`, a list of integers. For `confidence`, of numbers. For `outliers`, rows of booleans. For `draws`, a list of matrices. Else rows of numbers and nulls.
    ResultFormat:
      type: string
      description: The format of a whole result.
      enum:
      - json
      - npz
      - mat
      - csv
      - xlsx
      - parquet
      - original
    Role:
      type: string
      description: What a column is used as.
      enum:
      - feature
      - category
      - time
      - series
      - carried
    SentColumn:
      type: object
      description: One column of the input.
      required:
      - name
      - reference
      - kind
      - role
      - gaps
      - cells
      properties:
        name:
          type: string
          description: Its name, or else its number from 1.
        reference:
          type: string
          description: What a parameter takes to name this column and no other.
        kind:
          $ref: '#/components/schemas/ColumnKind'
          description: What it was taken for.
        role:
          $ref: '#/components/schemas/Role'
          description: What it is used as.
        gaps:
          type:
          - integer
          - 'null'
          description: How many gaps it has. Null for a column that is neither in the matrix nor a category.
          minimum: 0
        cells:
          type: array
          items:
            type:
            - string
            - 'null'
          description: 'Its first four cells: in the matrix the numbers as read, with null for a gap, and else the text, cut short.'
    Separator:
      type: string
      description: What separates the cells of a text table.
      enum:
      - comma
      - semicolon
      - tab
      - pipe
      - space
    SeriesShown:
      type: object
      description: One of a job's series.
      required:
      - name
      - count
      - names
      properties:
        name:
          type:
          - string
          - 'null'
          description: Its value in the column `series`. Null without that parameter.
        count:
          type: integer
          description: How many series the job has.
          minimum: 0
        names:
          type: array
          items:
            type: string
          description: The names of the first 20,000, cut to 100 characters. Empty without the parameter `series`.
    Status:
      type: string
      description: Where a job is in its life. `succeeded`, `failed` and `cancelled` are final.
      enum:
      - queued
      - running
      - succeeded
      - failed
      - cancelled
    StopReason:
      type: string
      description: Why the main loop ended.
      enum:
      - converged
      - stalled
      - max_iterations
    Summary:
      type: object
      description: A run in figures.
      required:
      - n_clusters
      - cluster_sizes
      - iterations
      - stop_reason
      - seconds
      properties:
        n_clusters:
          type: integer
          description: The number of clusters.
          minimum: 0
        cluster_sizes:
          type: array
          items:
            type: integer
            minimum: 0
          description: The number of points with each label.
        iterations:
          type: integer
          description: The number of iteration records, over all phases.
          minimum: 0
        stop_reason:
          $ref: '#/components/schemas/StopReason'
          description: Why the main loop ended.
        seconds:
          type: number
          format: double
          description: The solver's time.
        lambda_z:
          type:
          - number
          - 'null'
          format: double
          description: The weight on the squared error, on the data as sent (`sssa`, `ssc_ewzf`, `mc_ssc`).
        lambda_e:
          type:
          - number
          - 'null'
          format: double
          description: The weight on gross errors, on the data as sent (the same methods, with `outliers`).
        ranks:
          type:
          - array
          - 'null'
          items:
            type: integer
            minimum: 0
          description: The dimension of each cluster's subspace (`auto`, `emsc`, `msc`).
        holdout_rmse:
          type:
          - number
          - 'null'
          format: double
          description: |-
            The root mean square error to expect in this matrix's gaps, in the data's units, as measured on
            observed entries that were hidden from the fit (`auto`). Absent when there are too few entries to hide any.
        baseline_rmse:
          type:
          - number
          - 'null'
          format: double
          description: The same error had the gaps been filled with the features' means (`auto`).
        relative_error:
          type:
          - number
          - 'null'
          format: double
          description: |-
            The fill's error over the means', feature by feature, averaged over the gaps (`auto`). It has no
            unit: 0 is a perfect fill, and 1 is no better than the means.
        outliers:
          type:
          - integer
          - 'null'
          description: How many observed entries were judged wrong (with `outliers`).
          minimum: 0
        standardized:
          type:
          - boolean
          - 'null'
          description: Whether the features were scaled to equal spread while solving (`auto`).
        coordinates:
          type:
          - integer
          - 'null'
          description: 2 or 3 if neighbouring columns were taken as one point's x, y and z, and else 0 (`auto`).
          minimum: 0
        dropout:
          type:
          - boolean
          - 'null'
          description: Whether each gap was taken to say that its value was probably low (`auto`).
        blend:
          type:
          - object
          - 'null'
          description: The weight of each candidate completion in the result (`auto`).
          additionalProperties:
            type: number
            format: double
          propertyNames:
            type: string
        period:
          type:
          - number
          - 'null'
          format: double
          description: The steps in a season, as given or as found, and 0 if there is none (with `ordered`). Of several it is the shortest.
        longer_periods:
          type:
          - array
          - 'null'
          items:
            type: number
            format: double
          description: Any other seasons, such as the week beside the day.
        stages:
          type:
          - object
          - 'null'
          description: The seconds that each stage of the method took. Absent for a job of an earlier release.
          additionalProperties:
            type: number
            format: double
          propertyNames:
            type: string
    Warning:
      type: object
      description: Something that the user should know, in plain words.
      required:
      - code
      - detail
      properties:
        code:
          anyOf:
          - $ref: '#/components/schemas/WarningCode'
          - type: string
          description: A stable name for the kind. A later release may add names.
        detail:
          type: string
          description: What happened, where, and what follows from it.
        remedies:
          type: array
          items:
            $ref: '#/components/schemas/Remedy'
          description: The changes of parameter that `detail` offers. Each stands alone. Absent if there is none.
    WarningCode:
      type: string
      description: |-
        What the user should know about an input or a result.

        - `guessed_encoding`: The text is not UTF-8, and its encoding was told from its bytes.
        - `guessed_header`: A first row that counts from 0, or through the years, was taken as a header.
        - `guessed_decimal`: A point that may group thousands was read as a decimal mark.
        - `skipped_line`: A line that might have been data was left out.
        - `trailing_separator`: An empty last column was not counted.
        - `mixed_column`: A column with some numbers was taken as text.
        - `numbers_with_units`: A column of numbers with units was taken as text.
        - `carried_rows`: Rows such as a total or a spacer come back as they were sent, and are neither learnt from nor filled.
        - `code_column`: A column was taken for codes, so its gaps stay, or its digits are not used.
        - `unmatched_na`: An item of `na` matches no cell.
        - `hidden_cells`: Rows or columns that a sheet hides were used.
        - `uncomputed_formulas`: A workbook's formulas were saved as 0, with no sign that they were computed.
        - `censored_cells`: Cells such as `<0.4` were read as gaps with a limit.
        - `censored_at_zero`: A censored feature has zeros, so nothing lies below its least value.
        - `dropout`: The scarce rows or columns have the gaps, so each gap is taken to say that its value was probably low.
        - `beyond_bounds`: Many of a feature's values lie outside its bounds, so its error is not stated.
        - `unused_categories`: Text columns with a few repeated values were only carried along.
        - `unseen_categories`: A category has words that the model has not seen.
        - `unknown_fields`: Records have fields that the model does not know.
        - `suspect_code`: One value keeps coming far from all others, and may mean a gap.
        - `counter_column`: A feature looks like an id or a date.
        - `never_observed_together`: Groups of features share no row.
        - `looks_ordered`: The rows seem to be in time order, and `ordered` was not set.
        - `foretold_gaps`: Another column tells where a column has its gaps, as with a question that did not apply.
        - `missing_times`: Rows of a series have no time, and were placed by their neighbours.
        - `repeated_times`: Rows of one series have the same time.
        - `similar_series`: Two series are spelt nearly alike.
        - `guessed_dates`: Dates could be read in more than one way, and the way that gives even steps was taken.
        - `empty_feature`: A feature has no value.
        - `empty_point`: A point has no value.
        - `unknown_names`: Some of a list's rows or columns have no value, so their fills are typical ones.
        - `looks_like_entries`: The table seems to list the entries of a matrix, but `entries` is not set.
        - `slow_method`: The method is slow on so many points.
        - `no_better_than_means`: The fill is hardly better than the features' means.
        - `weak_clusters`: Many points are in clusters whose labels are unsure.
        - `too_few_entries`: Points have fewer values than their subspace has dimensions.
        - `too_few_values`: Too little could be hidden to measure the error.
        - `single_value`: A feature has one value, so the error in its gaps cannot be known.
        - `unlike_the_model`: The points are far from what the model learnt.
        - `no_variation`: No feature varies.
        - `not_converged`: The main loop stalled, or ran out of iterations.
        - `isolated_points`: No other point expresses some points.
        - `inexact_coefficients`: Some points' coefficients are not exact.
      enum:
      - guessed_encoding
      - guessed_header
      - guessed_decimal
      - skipped_line
      - trailing_separator
      - mixed_column
      - numbers_with_units
      - carried_rows
      - code_column
      - unmatched_na
      - hidden_cells
      - uncomputed_formulas
      - censored_cells
      - censored_at_zero
      - dropout
      - beyond_bounds
      - unused_categories
      - unseen_categories
      - unknown_fields
      - suspect_code
      - counter_column
      - never_observed_together
      - looks_ordered
      - foretold_gaps
      - missing_times
      - repeated_times
      - similar_series
      - guessed_dates
      - empty_feature
      - empty_point
      - unknown_names
      - looks_like_entries
      - slow_method
      - no_better_than_means
      - weak_clusters
      - too_few_entries
      - too_few_values
      - single_value
      - unlike_the_model
      - no_variation
      - not_converged
      - isolated_points
      - inexact_coefficients
  securitySchemes:
    key:
      type: http
      scheme: bearer
      description: Where the operator has set keys.
tags:
- name: jobs
  description: Submit, watch and end jobs.
- name: results
  description: What a succeeded job found.
- name: models
  description: Keep what a job learnt under a name, and fill new rows with it.
- name: operations
  description: Probes and metrics. They need no key.
