// The messages of safestats.proto as REST gives them. An empty, zero or false field is left out, and
// a 64-bit integer or a time is a string.

/** @typedef {number | "NaN" | "Infinity" | "-Infinity"} Double */
/** @typedef {"PROTOCOL_AUTO" | "PROTOCOL_PAPER" | "PROTOCOL_SHARES"} Protocol */
/**
 * @typedef {"JOB_STATE_AWAITING_APPROVAL" | "JOB_STATE_QUEUED" | "JOB_STATE_RUNNING"
 *   | "JOB_STATE_SUCCEEDED" | "JOB_STATE_FAILED"
 *   | "JOB_STATE_REJECTED" | "JOB_STATE_CANCELLED"} JobState
 */
/** @typedef {"KEEP_LEFT" | "KEEP_RIGHT" | "KEEP_BOTH"} Keep */
/** @typedef {"ROLE_ANALYST" | "ROLE_STEWARD" | "ROLE_ADMIN"} Role */

/**
 * @typedef {object} SubmitStatRequest
 * @property {string} dataset
 * @property {string[]} formulas
 * @property {string} [filter]
 * @property {string[]} [groupBy]
 * @property {Protocol} [protocol]
 * @property {boolean} [shareResult]
 * @property {string} [requestId]
 * @property {string[]} [definitions]
 * @property {number} [epsilon]
 */

/**
 * @typedef {object} JoinDatasetsRequest
 * @property {string} name
 * @property {string} left
 * @property {string} right
 * @property {string} [on]
 * @property {boolean} [byPosition]
 * @property {string} [requestId]
 * @property {string[]} [alsoOn]
 * @property {Keep} [keep]
 * @property {boolean} [keepKey]
 * @property {number} [maxRowsPerKey]
 * @property {Protocol} [protocol]
 */

/**
 * @typedef {object} Job
 * @property {string} id
 * @property {JobState} state
 * @property {StatResult[]} [results]
 * @property {Cost} [cost]
 * @property {string} [reason]
 * @property {SubmitStatRequest} [stat]
 * @property {JoinDatasetsRequest} [join]
 * @property {Asker} asker
 * @property {string[]} [opens]
 * @property {string} createTime
 * @property {string} [endTime]
 * @property {number} [progress]
 * @property {string} [nextPageToken]
 * @property {string} [rows]
 * @property {string[]} [sources]
 * @property {string[]} [notices]
 * @property {string} [title]
 * @property {string[]} [warnings]
 * @property {string[]} [heldBy]
 */

/**
 * @typedef {object} Asker
 * @property {string} organisation
 * @property {string} user
 * @property {boolean} [peer]
 */

/**
 * @typedef {object} StatResult
 * @property {string} formula
 * @property {Record<string, string>} [group]
 * @property {Double} [number]
 * @property {string} [text]
 * @property {Series} [series]
 * @property {string} [error]
 * @property {Record<string, Double>} [details]
 * @property {boolean} [continued]
 */

/**
 * @typedef {object} Series
 * @property {string[]} [labels]
 * @property {Double[]} [values]
 */

/**
 * @typedef {object} Cost
 * @property {number} [seconds]
 * @property {string} [bytes]
 * @property {number} [rounds]
 * @property {string[]} [protocols]
 */

/**
 * @typedef {object} Explanation
 * @property {string[]} [protocols]
 * @property {string} [estimatedBytes]
 * @property {string[]} [opens]
 * @property {number} [groups]
 * @property {string} [rows]
 * @property {number} [estimatedSeconds]
 * @property {string} [estimatedMemoryBytes]
 * @property {string[]} [notices]
 * @property {Margin[]} [margins]
 * @property {number} [epsilonLeft]
 */

/**
 * @typedef {object} Margin
 * @property {string} formula
 * @property {number} [margin]
 */

/**
 * @typedef {object} SummaryFormulas
 * @property {string[]} [formulas]
 * @property {number} formulasPerJob
 */

/**
 * @typedef {object} ServiceInfo
 * @property {string} organisation
 * @property {string} version
 * @property {string} user
 * @property {Role} role
 * @property {boolean} peerUp
 * @property {string} [peerFault]
 * @property {StatFunction[]} functions
 */

/**
 * @typedef {object} StatFunction
 * @property {string} name
 * @property {string} usage
 * @property {string} meaning
 */

/**
 * @typedef {object} Schema
 * @property {Column[]} columns
 */

/**
 * @typedef {object} Column
 * @property {string} name
 * @property {string} type
 * @property {string} [min]
 * @property {string} [max]
 * @property {number} [decimals]
 * @property {boolean} [round]
 * @property {boolean} [required]
 * @property {string[]} [values]
 * @property {string} [match]
 */

/**
 * @typedef {object} Dataset
 * @property {string} name
 * @property {Schema} [schema]
 * @property {string} [rows]
 * @property {string} [ownRows]
 * @property {number} [uploads]
 * @property {string} [createTime]
 * @property {string[]} [sources]
 * @property {string} [fault]
 */

/**
 * @typedef {object} StoredUpload
 * @property {string} id
 * @property {string} rows
 * @property {boolean} own
 * @property {string} [createTime]
 */

/**
 * @typedef {object} SchemaProposal
 * @property {Schema} schema
 * @property {string[]} [notices]
 */

/**
 * @typedef {object} Upload
 * @property {string} [id]
 * @property {string} [dataset]
 * @property {string} rows
 * @property {string} [badCells]
 * @property {string[]} [notices]
 * @property {boolean} [repeated]
 * @property {string[]} [replaced]
 * @property {string[]} [deleted]
 * @property {boolean} [dryRun]
 * @property {string} [refusal]
 */

/**
 * @typedef {object} DeleteDatasetResponse
 * @property {string[]} [deleted]
 * @property {boolean} [peerPending]
 */

/**
 * @typedef {object} Policy
 * @property {number} [minRows]
 * @property {string[]} [allow]
 * @property {string[]} [deny]
 * @property {boolean} [allowConditions]
 * @property {boolean} [readOwnRows]
 * @property {boolean} [allowExpressions]
 * @property {number} [epsilonBudget]
 * @property {number} [maxEpsilon]
 * @property {string[]} [warnings]
 */

/**
 * @typedef {object} Budget
 * @property {string} name
 * @property {number} [budget]
 * @property {number} spent
 * @property {string} exactJobs
 * @property {number} spentAtPeer
 * @property {number} [left]
 */

/**
 * @typedef {object} Token
 * @property {string} id
 * @property {string} [token]
 * @property {Role} role
 * @property {string} name
 * @property {string} createTime
 * @property {string} [expireTime]
 * @property {boolean} [revoked]
 */

/**
 * @typedef {object} AuditEvent
 * @property {string} sequence
 * @property {string} time
 * @property {string} actor
 * @property {string} action
 * @property {string} [subject]
 * @property {string} [detail]
 */

/**
 * What the router gives a page.
 * @typedef {object} Visit
 * @property {ServiceInfo} service
 * @property {string[]} params The parts of the address that vary, such as a job's id.
 * @property {URLSearchParams} query
 * @property {AbortSignal} signal Aborts on leaving the page.
 */

export {};
