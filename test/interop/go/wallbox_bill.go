package main

import (
	"encoding/json"
	"fmt"

	spineapi "github.com/enbility/spine-go/api"
	"github.com/enbility/spine-go/model"
	"github.com/enbility/spine-go/spine"
)

const billID model.BillIdType = 1

// installBill adds the Bill server of EVCS. Two habits of spine-go are left as they are, because devices built on
// it have them too:
//   - It models a position's value and cost as single elements where the schema has lists, and drops a message that
//     it cannot decode without any answer.
//   - A partial write from a peer adds no entry. With -bill-entry=false such a write therefore stores nothing.
func installBill(p *peer) error {
	partial := p.options.billWrite == "partial"
	if !partial && p.options.billWrite != "full" {
		return fmt.Errorf("-bill-write is partial or full, not %q", p.options.billWrite)
	}
	var bill localFeature
	setUpdateRequired := func(required bool) {
		bill.SetData(model.FunctionTypeBillDescriptionListData, &model.BillDescriptionListDataType{
			BillDescriptionData: []model.BillDescriptionDataType{{
				BillId: ptr(billID), BillWriteable: ptr(true), UpdateRequired: &required,
				SupportedBillType: []model.BillTypeType{model.BillTypeTypeChargingSummary},
			}},
		})
	}
	bill = addWatchedServer(p.entity, model.FeatureTypeTypeBill, func(write *spineapi.Message) {
		stored := bill.DataCopy(model.FunctionTypeBillListData).(*model.BillListDataType)
		if len(stored.BillData) > 0 && stored.BillData[0].Total != nil {
			setUpdateRequired(false)
		}
		p.emit("bill.written", fields{"partial": write.FilterPartial != nil, "stored": decodeBills(stored)})
	})

	bill.AddFunctionType(model.FunctionTypeBillDescriptionListData, true, false)
	setUpdateRequired(false)
	serveData(bill, model.FunctionTypeBillConstraintsListData, &model.BillConstraintsListDataType{
		BillConstraintsData: []model.BillConstraintsDataType{{
			BillId:           ptr(billID),
			PositionCountMin: ptr(model.BillPositionCountType(0)),
			PositionCountMax: ptr(model.BillPositionCountType(2)),
		}},
	})
	var bills model.BillListDataType
	if p.options.billEntry {
		bills.BillData = []model.BillDataType{{BillId: ptr(billID), BillType: ptr(model.BillTypeTypeChargingSummary)}}
	}
	serveData(bill, model.FunctionTypeBillListData, &bills)
	// AddFunctionType would always offer the partial write.
	bill.Operations()[model.FunctionTypeBillListData] = spine.NewOperations(true, false, true, partial)

	action(p, "bill.setUpdateRequired", func(args struct{ Required bool }) { setUpdateRequired(args.Required) })
	announce(p.entity, model.UseCaseActorTypeEVSE, model.UseCaseNameTypeEVChargingSummary, 1)
	return nil
}

type decodedBill struct {
	BillID    *model.BillIdType   `json:"billId,omitempty"`
	BillType  *model.BillTypeType `json:"billType,omitempty"`
	Total     *decodedPosition    `json:"total,omitempty"`
	Positions []*decodedPosition  `json:"positions,omitempty"`
}

type decodedPosition struct {
	PositionID      *model.BillPositionIdType    `json:"positionId,omitempty"`
	PositionType    *model.BillPositionTypeType  `json:"positionType,omitempty"`
	TimePeriod      *model.TimePeriodType        `json:"timePeriod,omitempty"`
	Value           *json.Number                 `json:"value,omitempty"`
	Unit            *model.UnitOfMeasurementType `json:"unit,omitempty"`
	ValuePercentage *json.Number                 `json:"valuePercentage,omitempty"`
	Cost            *json.Number                 `json:"cost,omitempty"`
	CostType        *model.BillCostTypeType      `json:"costType,omitempty"`
	Currency        *model.CurrencyType          `json:"currency,omitempty"`
	CostPercentage  *json.Number                 `json:"costPercentage,omitempty"`
}

func decodeBills(list *model.BillListDataType) []decodedBill {
	bills := []decodedBill{}
	for _, data := range list.BillData {
		bill := decodedBill{BillID: data.BillId, BillType: data.BillType, Total: decodePosition(data.Total)}
		for _, position := range data.Position {
			bill.Positions = append(bill.Positions, decodePosition(&position))
		}
		bills = append(bills, bill)
	}
	return bills
}

func decodePosition(position *model.BillPositionType) *decodedPosition {
	if position == nil {
		return nil
	}
	decoded := decodedPosition{
		PositionID: position.PositionId, PositionType: position.PositionType, TimePeriod: position.TimePeriod,
	}
	if value := position.Value; value != nil {
		decoded.Value, decoded.Unit, decoded.ValuePercentage = decimal(value.Value), value.Unit, decimal(value.ValuePercentage)
	}
	if cost := position.Cost; cost != nil {
		decoded.Cost, decoded.CostPercentage = decimal(cost.Cost), decimal(cost.CostPercentage)
		decoded.CostType, decoded.Currency = cost.CostType, cost.Currency
	}
	return &decoded
}

// decimal writes a scaled number exactly. spine-go's GetValue multiplies floats, and so is off in the last digit.
func decimal(scaled *model.ScaledNumberType) *json.Number {
	if scaled == nil || scaled.Number == nil {
		return nil
	}
	var scale model.ScaleType
	if scaled.Scale != nil {
		scale = *scaled.Scale
	}
	return ptr(json.Number(fmt.Sprintf("%de%d", *scaled.Number, scale)))
}
